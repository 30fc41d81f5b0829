package daemon

import (
	"fmt"
	"log/slog"
	"os"
	"sync"
)

// An auditLog is a file of JSON lines that can be opened anew while it is in use.
// A record that cannot be written is lost: a full log disk must not stop logins.
type auditLog struct {
	name string // "" for none
	log  *slog.Logger

	mu   sync.Mutex
	file *os.File
	lost int  // records, since the last that was written
	torn bool // the file ends inside a line
}

// open returns nil if there is no audit log.
func (a *auditLog) open(name string, log *slog.Logger) (*slog.Logger, error) {
	if name == "" {
		return nil, nil
	}
	a.name, a.log = name, log
	return slog.New(slog.NewJSONHandler(a, &slog.HandlerOptions{ReplaceAttr: renameForAudit})), a.openFile()
}

func renameForAudit(_ []string, a slog.Attr) slog.Attr {
	switch a.Key {
	case slog.LevelKey:
		return slog.Attr{}
	case slog.MessageKey:
		a.Key = "operation"
	}
	return a
}

func (a *auditLog) openFile() error {
	file, err := os.OpenFile(a.name, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("--audit-log: %w", err)
	}
	a.replaceFile(file)
	return nil
}

// reopen follows a rotation.
func (a *auditLog) reopen() {
	if a.name == "" {
		return
	}
	if err := a.openFile(); err != nil {
		a.log.Error("cannot open the audit log anew; the old file stays in use", "error", err)
	} else {
		a.log.Info("opened the audit log anew")
	}
}

func (a *auditLog) close() { a.replaceFile(nil) }

func (a *auditLog) replaceFile(file *os.File) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.file != nil {
		if err := a.file.Close(); err != nil {
			a.log.Error("cannot close the audit log", "error", err)
		}
	}
	a.file = file
}

// Write takes one record.
func (a *auditLog) Write(record []byte) (int, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	line := record
	if a.torn {
		line = append([]byte{'\n'}, record...)
	}
	n, err := a.file.Write(line)
	if n > 0 {
		a.torn = line[n-1] != '\n'
	}
	if err != nil {
		if a.lost++; a.lost == 1 {
			a.log.Error("cannot write the audit log; its records are lost until it can", "error", err)
		}
		return 0, err
	}
	if a.lost > 0 {
		a.log.Warn("writing the audit log again", "records_lost", a.lost)
		a.lost = 0
	}
	return len(record), nil
}
