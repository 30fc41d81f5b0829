package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/cli"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/terminal"
	"github.com/ubidir/ubidir/overlay"
)

func newHashPasswordCommand() *cobra.Command {
	scheme := "ARGON2"
	cmd := &cobra.Command{
		Use:   "hash-password",
		Short: "Hash a password from the terminal or standard input",
		Args:  cli.Args(0, 0, "hash-password takes no arguments: it asks for the password, or reads standard input"),
		RunE: cli.Action(func(cmd *cobra.Command, _ *settings.Settings) error {
			password, err := readNewPassword(cmd)
			if err != nil {
				return err
			}
			hash, err := overlay.HashPassword(cmd.Context(), scheme, password)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), hash)
			return err
		}),
	}
	// A trial hash refuses a wrong scheme before anyone types a password.
	cmd.Flags().Var(settings.Text(&scheme, "NAME", func(name string) error {
		_, err := overlay.HashPassword(cmd.Context(), name, "trial")
		return err
	}), "scheme", "hash scheme, such as ARGON2, BCRYPT, PBKDF2-SHA256, SSHA512 or SSHA")
	return cmd
}

func readNewPassword(cmd *cobra.Command) (string, error) {
	if !terminal.Is(os.Stdin) {
		password, err := files.Password(os.Stdin)
		if err != nil {
			return "", fmt.Errorf("standard input: %w", err)
		}
		return password, nil
	}
	password, err := askPassword(cmd, "Password: ")
	if err != nil {
		return "", err
	}
	if password == "" {
		return "", errors.New("the password is empty")
	}
	again, err := askPassword(cmd, "Again: ")
	if err != nil {
		return "", err
	}
	if again != password {
		return "", errors.New("the two passwords differ")
	}
	return password, nil
}

// askPassword reads without echo, and turns echo back on after Ctrl-C too.
func askPassword(cmd *cobra.Command, prompt string) (string, error) {
	ctx, stop := cli.UntilSignal(cmd)
	defer stop()
	fd := int(os.Stdin.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	cmd.PrintErr(prompt)
	defer cmd.PrintErrln()
	var password []byte
	done := make(chan error, 1)
	go func() {
		var err error
		password, err = term.ReadPassword(fd)
		done <- err
	}()
	select {
	case err := <-done:
		return string(password), err
	case <-ctx.Done():
		return "", errors.Join(cli.Interrupted(ctx.Err()), term.Restore(fd, before))
	}
}
