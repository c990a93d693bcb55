package store

import "github.com/syndtr/goleveldb/leveldb/storage"

// A Step is something that is done to a file.
type Step string

const (
	// StepWrite leaves half of its bytes in the file when it fails.
	StepWrite Step = "write"
	// StepSync leaves all that was written in the file when it fails.
	StepSync Step = "sync"
)

// Faults is asked before each step, from any goroutine, for the error that the step fails with.
type Faults func(Step) error

func (f Faults) at(step Step) error {
	if f == nil {
		return nil
	}
	return f(step)
}

func (f Faults) write(w storage.Writer, data []byte) (int, error) {
	if err := f.at(StepWrite); err != nil {
		n, _ := w.Write(data[:len(data)/2])
		return n, err
	}
	return w.Write(data)
}

func (f Faults) sync(w storage.Writer) error {
	if err := f.at(StepSync); err != nil {
		return err
	}
	return w.Sync()
}
