package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
	"github.com/ubidir/ubidir/overlay"
)

// checkOID is the extended operation that runs a check inside a server.
const checkOID = "2.25.273281945138149336851514993693327407673.3.4"

type checkCommand struct {
	target
	json bool
}

func newCheckCommand() *cobra.Command {
	c := &checkCommand{}
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Verify the store and list what is wrong; exit 1 on errors",
		Args:  cobra.NoArgs,
		RunE:  action(c.run),
	}
	c.register(cmd.Flags())
	c.logins.register(cmd.Flags())
	cmd.Flags().BoolVar(&c.json, "json", false, "print the findings as a JSON array")
	return cmd
}

func (c *checkCommand) run(cmd *cobra.Command, s *settings.Settings) error {
	findings := []overlay.Finding{} // not nil, which JSON would show as null
	err := c.target.run(cmd, s, task{
		use: forReading,
		offline: func(ctx context.Context, d *overlay.Directory) error {
			return d.Check(ctx, func(f overlay.Finding) { findings = append(findings, f) })
		},
		online: func(_ context.Context, client *remote.Client) error {
			response, err := client.Extended(ldap.NewExtendedRequest(checkOID, nil))
			if err != nil {
				return fmt.Errorf("the server did not run the check: %w", err)
			}
			var found []overlay.Finding
			if err := json.Unmarshal(response, &found); err != nil {
				return fmt.Errorf("the server's answer is not a list of findings: %w", err)
			}
			findings = append(findings, found...)
			return nil
		},
	})
	if err != nil {
		return err
	}

	totals := map[string]int{}
	for _, f := range findings {
		totals[f.Severity]++
	}
	if c.json {
		err = printJSON(cmd.OutOrStdout(), findings)
	} else {
		err = printFindings(cmd.OutOrStdout(), findings, totals)
	}
	if err == nil && totals["error"] > 0 {
		err = fmt.Errorf("the check found %s", count(totals["error"], "error"))
	}
	return err
}

func printFindings(w io.Writer, findings []overlay.Finding, totals map[string]int) error {
	var b strings.Builder
	for _, f := range findings {
		heading := f.Severity + " [" + f.Kind + "]"
		if f.DN != "" {
			heading += " " + f.DN
		}
		fmt.Fprintf(&b, "%s\n  %s\n", terminal.Escape(heading), terminal.Escape(f.Problem))
		if f.Mend != "" {
			fmt.Fprintf(&b, "  To mend: %s\n", terminal.Escape(f.Mend))
		}
	}
	fmt.Fprintf(&b, "%s, %s, %s.\n", count(totals["error"], "error"), count(totals["warning"], "warning"), count(totals["note"], "note"))
	_, err := io.WriteString(w, b.String())
	return err
}

func printJSON(w io.Writer, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(w, terminal.EscapeJSON(text))
	return err
}
