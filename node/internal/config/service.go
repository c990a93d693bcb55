package config

import (
	"path/filepath"
	"slices"
	"strings"
)

// ServiceDir is where the packaged service keeps its node.
const ServiceDir = "/var/lib/hearsay"

// hidden are the folders that ProtectHome and PrivateTmp in packaging/hearsay.service keep from the service.
var hidden = []string{"/home/", "/root/", "/run/user/", "/tmp/", "/var/tmp/"}

// HiddenFromService reports whether dir is the packaged service's, and that cannot see a file whatever its mode.
func HiddenFromService(dir, path string) bool {
	isAbove := func(folder string) bool {
		return strings.HasPrefix(path, folder) || strings.HasPrefix(resolve(path), folder)
	}
	return resolve(dir) == resolve(ServiceDir) && slices.ContainsFunc(hidden, isAbove)
}

// resolve follows the links in a path that exists.
func resolve(path string) string {
	path, _ = filepath.Abs(path) // With no working directory, it is no folder's.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
