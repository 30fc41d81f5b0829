package kv

import (
	"os"

	"golang.org/x/sys/unix"
)

// allocate sets room aside for the first size bytes of a file, without writing them.
func allocate(file *os.File, size int64) error { return unix.Fallocate(int(file.Fd()), 0, 0, size) }
