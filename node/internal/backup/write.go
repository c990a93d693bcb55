package backup

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/keys"
	"hearsay/node/internal/store"
)

// Write archives the node in a folder, whose store the caller has open.
func Write(ctx context.Context, to io.Writer, dir string, s *store.Store, now time.Time) (admin.Backup, error) {
	if s.Damage() != nil { // A copy of it might take the place of the last good backup.
		return admin.Backup{}, admin.Hint(errors.New("the store is damaged"),
			"start the node, which repairs it, and read `hearsay notices` before you replace an earlier backup")
	}
	key, err := keys.Working(dir)
	if err != nil {
		return admin.Backup{}, err
	}
	files, outside, err := listFiles(dir)
	if err != nil {
		return admin.Backup{}, err
	}
	m := manifest{Format: format, ID: key.ID(), Made: now.UTC().Truncate(time.Second), Outside: outside}
	encoded, err := json.Marshal(m)
	if err != nil {
		return admin.Backup{}, err
	}
	w, summary := bufio.NewWriter(to), m.summary()
	add := func(e entry) error {
		e.countIn(&summary)
		return errors.Join(ctx.Err(), e.writeTo(w))
	}
	if err := (entry{kind: kindManifest, value: encoded}).writeTo(w); err != nil {
		return summary, err
	}
	// The store goes before the keys. If a rotation comes between them, the
	// archive has a key that is newer than its store, which a node starts from.
	if err := s.Dump(func(key, value []byte) error { return add(entry{kindKey, key, value}) }); err != nil {
		return summary, fmt.Errorf("copying the store: %w", err)
	}
	if err := addFiles(dir, files, add); err != nil {
		return summary, err
	}
	_ = entry{kind: kindEnd}.writeTo(w) // Flush repeats its error.
	return summary, w.Flush()
}

func addFiles(dir string, files []string, add func(entry) error) error {
	for _, name := range files {
		content, err := safefile.ReadFile(filepath.Join(dir, name), maxField)
		if errors.Is(err, os.ErrNotExist) && !slices.Contains(essentials, name) {
			continue // The root key may be offline, and a section that is off may name a file that is gone.
		}
		if err != nil {
			return err
		}
		if err := add(entry{kindFile, []byte(name), content}); err != nil {
			return err
		}
	}
	return nil
}

// essentials are the files without which there is no node.
var essentials = []string{config.File, keys.WorkingFile, keys.SecretFile}

// listFiles gives the files to archive, and those that the configuration names outside the folder.
func listFiles(dir string) (inside, outside []string, err error) {
	named, err := NamedFiles(dir)
	if err != nil {
		return nil, nil, err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, nil, err
	}
	inside = append(slices.Clone(essentials), keys.RootFile)
	for _, path := range named {
		if relative, err := filepath.Rel(dir, path); err == nil && mayHold(relative) {
			inside = append(inside, relative)
		} else {
			outside = append(outside, path)
		}
	}
	slices.Sort(inside)
	return slices.Compact(inside), outside, nil
}

// NamedFiles gives the absolute paths in a configuration's keys that end in
// "_file", but for some. It asks only that the file be TOML, so a wrong setting stops no backup.
func NamedFiles(dir string, exceptKeys ...string) ([]string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, config.File)
	data, err := safefile.ReadFile(path, config.MaxFile)
	if err != nil {
		return nil, err
	}
	var settings map[string]any
	text, err := config.Text(data)
	if err == nil {
		err = toml.Unmarshal([]byte(text), &settings)
	}
	if err != nil {
		return nil, admin.Hint(fmt.Errorf("cannot tell which files %s names: %w", path, err),
			"correct it; `hearsay doctor` shows the line")
	}
	paths := pathsIn(dir, "", settings, exceptKeys)
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

func pathsIn(dir, key string, value any, exceptKeys []string) (paths []string) {
	if slices.Contains(exceptKeys, key) {
		return nil
	}
	switch value := value.(type) {
	case map[string]any:
		for key, inner := range value {
			paths = append(paths, pathsIn(dir, key, inner, exceptKeys)...)
		}
	case []any:
		for _, inner := range value {
			paths = append(paths, pathsIn(dir, key, inner, exceptKeys)...)
		}
	case string:
		if value != "" && strings.HasSuffix(strings.ToLower(key), "_file") {
			return []string{config.Path(dir, value)}
		}
	}
	return paths
}
