package index

const (
	// slabPage is how many values lie in a slab's page.
	slabPage = 1 << 10
	// A slab takes as many pages from the heap as it has, up to slabGrowth at a time.
	slabGrowth = 128
)

// A slab hands out values by number, from 1. It grows without moving them.
type slab[T subject | entry] struct {
	pages []*[slabPage]T
	spare []T
	last  uint32
	freed []uint32
	used  int
}

func (s *slab[T]) at(n uint32) *T { return &s.pages[n/slabPage][n%slabPage] }

func (s *slab[T]) alloc() (uint32, *T) {
	s.used++
	if top := len(s.freed) - 1; top >= 0 {
		n := s.freed[top]
		s.freed = s.freed[:top]
		return n, s.at(n)
	}
	s.last++
	if int(s.last/slabPage) == len(s.pages) {
		s.addPage()
	}
	return s.last, s.at(s.last)
}

func (s *slab[T]) addPage() {
	if len(s.spare) == 0 {
		s.spare = makeHuge[T](slabPage * min(max(len(s.pages), 1), slabGrowth))
	}
	s.pages, s.spare = append(s.pages, (*[slabPage]T)(s.spare)), s.spare[slabPage:]
}

func (s *slab[T]) free(n uint32) {
	var zero T
	*s.at(n) = zero
	s.freed = append(s.freed, n)
	s.used--
}

// scan visits the next n values, freed ones included.
func (s *slab[T]) scan(cursor *Cursor, n int, visit func(*T)) (more bool) {
	for ; n > 0 && uint32(*cursor) < s.last; n-- {
		*cursor++
		visit(s.at(uint32(*cursor)))
	}
	return uint32(*cursor) < s.last
}

const (
	arenaUnit = 8
	// arenaPage, in units, is far above the longest details that a statement can have.
	arenaPage = 8 << 10
)

// An arena hands out short byte strings by their offset in units. A freed one
// is reused for the next of its size, so under steady churn it stops growing.
type arena struct {
	pages [][]byte
	next  uint32
	freed map[uint32][]uint32 // By size in units.
}

func units(size int) uint32 { return uint32((size + arenaUnit - 1) / arenaUnit) }

func (a *arena) at(offset uint32, size int) []byte {
	return a.pages[offset/arenaPage][offset%arenaPage*arenaUnit:][:size]
}

func (a *arena) store(data []byte) uint32 {
	offset := a.alloc(units(len(data)))
	copy(a.at(offset, len(data)), data)
	return offset
}

func (a *arena) alloc(size uint32) uint32 {
	if freed := a.freed[size]; len(freed) > 0 {
		a.freed[size] = freed[:len(freed)-1]
		return freed[len(freed)-1]
	}
	if end := uint32(len(a.pages)) * arenaPage; a.next+size > end {
		a.pages, a.next = append(a.pages, make([]byte, arenaPage*arenaUnit)), end
	}
	a.next += size
	return a.next - size
}

func (a *arena) free(offset uint32, size int) {
	if a.freed == nil {
		a.freed = map[uint32][]uint32{}
	}
	clear(a.at(offset, size))
	a.freed[units(size)] = append(a.freed[units(size)], offset)
}
