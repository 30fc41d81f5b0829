package target

import (
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
)

func TestURLOrStore(t *testing.T) {
	const url = "ldap://127.0.0.1:1389"
	for _, c := range []struct {
		args          []string
		env           map[string]string
		online, usage bool
	}{
		{},
		{args: []string{"--url", url}, env: map[string]string{"UBIDIR_DATA": "d"}, online: true},
		{args: []string{"--data", "d"}, env: map[string]string{"UBIDIR_URL": url, "UBIDIR_STARTTLS": "true"}},
		{env: map[string]string{"UBIDIR_URL": url, "UBIDIR_DATA": "d"}, online: true},
		{args: []string{"--url", url, "--data", "d"}, online: true, usage: true},
		{args: []string{"--starttls"}, usage: true},
	} {
		flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
		chosen := New(flags, local.Reading)
		if err := flags.Parse(c.args); err != nil {
			t.Fatal(err)
		}
		s, err := settings.Load(flags, nil, func(name string) string { return c.env[name] })
		if err != nil {
			t.Fatal(err)
		}
		if online, err := chosen.IsOnline(s), chosen.CheckFlags(&cobra.Command{}, s); online != c.online || (err != nil) != c.usage {
			t.Errorf("%v with %v: got online %v and error %v", c.args, c.env, online, err)
		}
	}
}
