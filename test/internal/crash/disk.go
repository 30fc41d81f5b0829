package crash

import (
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"
)

// DiskUse is the room that the files under dir take, of those whose names end in
// suffix. Badger's logs are sparse, so their lengths say nothing.
func DiskUse(dir, suffix string) (bytes int64) {
	// Files come and go meanwhile, and one that has gone takes no room.
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		var stat syscall.Stat_t
		if strings.HasSuffix(path, suffix) && syscall.Stat(path, &stat) == nil {
			bytes += stat.Blocks * 512
		}
		return nil
	})
	return bytes
}
