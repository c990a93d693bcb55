// Package netfault says in an admin's words why a connection failed.
package netfault

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"syscall"
)

// A fault has plain words, and keeps its cause for [errors.Is].
type fault struct {
	words string
	cause error
}

func (f fault) Error() string { return f.words }
func (f fault) Unwrap() error { return f.cause }

// Plain rewords an error of the network or of TLS, and leaves any other, and one that it has reworded, as it is.
func Plain(err error) error {
	if words := wordsFor(err); words != "" && !errors.As(err, new(fault)) {
		return fault{words, err}
	}
	return err
}

func wordsFor(err error) string {
	lookup, isLookup := errors.AsType[*net.DNSError](err)
	invalid, isInvalid := errors.AsType[x509.CertificateInvalidError](err)
	errno, isErrno := errors.AsType[syscall.Errno](err)
	switch {
	case isLookup && lookup.IsNotFound:
		return "there is no host named " + lookup.Name
	case isLookup:
		return "the name " + lookup.Name + " could not be looked up"
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return "its certificate is from no authority that this machine trusts"
	case errors.As(err, new(x509.HostnameError)):
		return "its certificate is for another name"
	case isInvalid && invalid.Reason == x509.Expired:
		return "its certificate has expired, or is not valid yet"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "its certificate is not valid"
	case errors.Is(err, http.ErrSchemeMismatch), errors.As(err, new(tls.RecordHeaderError)):
		return "it does not speak TLS on that port"
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded), os.IsTimeout(err):
		return "it did not answer in time"
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET):
		return "it closed the connection"
	case isErrno:
		return "cannot reach the server: " + errno.Error()
	}
	return ""
}
