package store

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/opt"
	"github.com/syndtr/goleveldb/leveldb/storage"
	"github.com/syndtr/goleveldb/leveldb/util"
)

// A database is LevelDB, from one opening to its closing. Every write to it must be synced; see [file].
type database struct {
	*leveldb.DB
	*folder
}

// openDatabase keeps it in memory if there is no path.
func openDatabase(path string, readOnly bool, faults Faults) (_ *database, err error) {
	options := opt.Options{
		ReadOnly: readOnly,
		// By default a damaged manifest opens, and the tables that it lost are deleted.
		Strict: opt.DefaultStrict | opt.StrictManifest,
		// A large batch that fails inside a transaction leaves the write lock held.
		DisableLargeBatchTransaction: true,
		// Reads are sequential and rare, since answers come from the index.
		BlockCacheCapacity: 1 << 20,
		// Batches are mostly hashes, and uncompressed data can be searched for after erasure.
		Compression: opt.NoCompression,
	}
	files := &folder{path: path, uncut: map[storage.FileDesc]int64{}}
	if path == "" {
		options.WriteBuffer, options.BlockCacheCapacity = 64<<10, 64<<10 // Simulations open a thousand.
		files.Storage = storage.NewMemStorage()
	} else {
		files.faults = faults
		if files.Storage, err = storage.OpenFile(path, readOnly); err != nil {
			return nil, err
		}
	}
	db, err := leveldb.Open(files, &options)
	if err != nil {
		_ = files.Close() // It only gives up the lock.
		return nil, err
	}
	return &database{db, files}, nil
}

// Close may be called again, as when the disk failed too soon for a new database to take this one's place.
func (d *database) Close() error {
	err := d.DB.Close()
	if errors.Is(err, leveldb.ErrClosed) {
		return nil
	}
	return errors.Join(err, d.folder.Close())
}

// scan visits a range of keys in order, and fails if damage ends it early.
func (d *database) scan(keys *util.Range, visit func(key, value []byte) error) error {
	it := d.NewIterator(keys, &opt.ReadOptions{DontFillCache: true})
	defer it.Release()
	for it.Next() {
		if err := visit(it.Key(), it.Value()); err != nil {
			return err
		}
	}
	return it.Error()
}

// A folder is where LevelDB keeps its files.
type folder struct {
	storage.Storage
	path   string
	faults Faults
	// failed is set once a file has.
	failed atomic.Bool

	mu       sync.Mutex
	manifest *file
	// uncut has the synced length of each failed file that has yet to be cut back to it.
	uncut map[storage.FileDesc]int64
}

func (d *folder) Create(name storage.FileDesc) (storage.Writer, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	w, err := d.Storage.Create(name)
	if err != nil {
		return nil, err
	}
	delete(d.uncut, name) // LevelDB uses a failed file's name again.
	f := &file{Writer: w, folder: d, name: name}
	if name.Type == storage.TypeManifest {
		d.manifest = f
	}
	return f, nil
}

// SetMeta makes the latest manifest the current one, which LevelDB does without syncing it first.
func (d *folder) SetMeta(name storage.FileDesc) error {
	d.mu.Lock()
	manifest := d.manifest
	d.mu.Unlock()
	if err := manifest.Sync(); err != nil {
		return err
	}
	return d.Storage.SetMeta(name)
}

func (d *folder) cutBack() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	for name, length := range d.uncut {
		err := os.Truncate(filepath.Join(d.path, name.String()), length)
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
		delete(d.uncut, name)
	}
	return nil
}

// A file that fails is cut back to what was last synced, and takes no more. LevelDB would leave a refused
// batch in its journal for the next start to find, and that start would drop the batch after it, which has
// the same number. Half a record in its manifest would pass for damage.
type file struct {
	storage.Writer
	folder          *folder
	name            storage.FileDesc
	written, synced int64
	failure         error
}

func (f *file) Write(data []byte) (int, error) {
	if f.failure != nil {
		return 0, f.failure
	}
	n, err := f.folder.faults.write(f.Writer, data)
	if err != nil {
		return n, f.fail(err)
	}
	f.written += int64(n)
	return n, nil
}

func (f *file) Sync() error {
	if f.failure != nil {
		return f.failure
	}
	if err := f.folder.faults.sync(f.Writer); err != nil {
		return f.fail(err)
	}
	f.synced = f.written
	return nil
}

func (f *file) fail(cause error) error {
	f.failure = cause
	f.folder.failed.Store(true)
	f.folder.mu.Lock()
	f.folder.uncut[f.name] = f.synced
	f.folder.mu.Unlock()
	_ = f.folder.cutBack() // It is tried again before LevelDB is opened again.
	_ = f.Writer.Sync()    // The cut outlasts a loss of power only if the disk allows.
	return cause
}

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
