package local

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/ubidir/ubidir/overlay"
)

// An authorizer is the file of role policies, if one is named.
type authorizer struct {
	file string
	data []byte
}

func (a *authorizer) read() (err error) {
	if a.file == "" {
		return nil
	}
	if a.data, err = os.ReadFile(a.file); err != nil {
		return fmt.Errorf("--authorizer: %w", err)
	}
	return overlay.CheckAuthorizer(a.file, a.data)
}

// apply puts what was read in force.
func (a *authorizer) apply(d *overlay.Directory, log *slog.Logger) error {
	if a.file == "" {
		return nil
	}
	warnings, err := d.LoadAuthorizer(a.file, a.data)
	for _, warning := range warnings {
		log.Warn(warning)
	}
	return err
}

// ReloadAuthorizer reads the role policies again, and logs the outcome.
func (d *Directory) ReloadAuthorizer() {
	a, log := &d.flags.authorizer, d.flags.Options.Logger
	if a.file == "" {
		return
	}
	err := a.read()
	if err == nil {
		err = a.apply(d.Directory, log)
	}
	if err != nil {
		log.Error("cannot reload the role policies; the old ones stay in force", "error", err)
		return
	}
	log.Info("reloaded the role policies", "file", a.file)
}
