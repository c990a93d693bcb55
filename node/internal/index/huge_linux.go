package index

import (
	"syscall"
	"unsafe"
)

// hugePage is the usual size of one, in bytes.
const hugePage = 2 << 20

// makeHuge is make, and asks for huge pages if the slice can fill one. A probe
// lands anywhere, and among small pages it would miss the TLB each time, which
// is a sixth of a look-up's cost at a million subjects.
func makeHuge[T slot | subject | entry](n int) []T {
	values := make([]T, n)
	if size := n * int(unsafe.Sizeof(values[0])); size >= hugePage {
		// It is only advice.
		_ = syscall.Madvise(unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), size), syscall.MADV_HUGEPAGE)
	}
	return values
}
