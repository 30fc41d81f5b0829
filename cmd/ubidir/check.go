package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/local"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/target"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
	"github.com/ubidir/ubidir/overlay"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Verify the store and list what is wrong; exit 1 on errors",
		Args:  cobra.NoArgs,
	}
	t := target.New(cmd.Flags(), local.Reading)
	t.RegisterLogins(cmd.Flags())
	asJSON := cmd.Flags().Bool("json", false, "print the findings as a JSON array")
	cmd.RunE = t.Action(func(ctx context.Context, d target.Directory) error {
		answer, err := d.Call(ctx, target.ExtensionArc+".4", "")
		if err != nil {
			return fmt.Errorf("the check did not finish: %w", err)
		}
		var findings []overlay.Finding
		if err := json.Unmarshal(answer, &findings); err != nil {
			return fmt.Errorf("the answer is not a list of findings: %w", err)
		}
		totals := map[string]int{}
		for _, f := range findings {
			totals[f.Severity]++
		}
		if *asJSON {
			err = cli.PrintJSON(cmd.OutOrStdout(), findings)
		} else {
			err = printFindings(cmd.OutOrStdout(), findings, totals)
		}
		if err == nil && totals["error"] > 0 {
			err = fmt.Errorf("the check found %s", cli.Count(totals["error"], "error"))
		}
		return err
	})
	return cmd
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
	fmt.Fprintf(&b, "%s, %s, %s.\n", cli.Count(totals["error"], "error"), cli.Count(totals["warning"], "warning"), cli.Count(totals["note"], "note"))
	_, err := io.WriteString(w, b.String())
	return err
}
