package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/spf13/cobra"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/remote"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
)

// An operation is the name of an extended operation, and of its command.
type operation string

const (
	loginOperation  operation = "login"
	linkOperation   operation = "link"
	unlinkOperation operation = "unlink"
)

func (o operation) oid() string {
	const arc = "2.25.273281945138149336851514993693327407673.3"
	return arc + map[operation]string{loginOperation: ".1", linkOperation: ".2", unlinkOperation: ".3"}[o]
}

// A loginCommand is login, link or unlink, which take the same request.
type loginCommand struct {
	target
	operation operation
	request   requestFlags
	json      bool
}

// An operator runs operations on a store or a server.
type operator struct {
	suffix string
	exists func(dn string) bool
	call   func(oid, request string) ([]byte, error)
}

func newLoginCommand() *cobra.Command {
	return newOperationCommand(loginOperation, "Ask what a login would give; exit 0 only when it is granted",
		`  ubidir login --method password.1 --user 'cn=Aino Virtanen,ou=Users,ou=Example' \
    --app cn=Portal,ou=Applications,ou=Example --explain`)
}

func newLinkCommand() *cobra.Command {
	return newOperationCommand(linkOperation, "Link a subject of another identity provider to an account",
		`  ubidir link --method bank.1 --subject cust-51002 --user 'cn=Eero Mäkinen,ou=Users,ou=Example'`)
}

func newUnlinkCommand() *cobra.Command {
	return newOperationCommand(unlinkOperation, "Remove a subject's link", `  ubidir unlink --method bank.1 --subject cust-51002`)
}

func newOperationCommand(o operation, short, example string) *cobra.Command {
	c := &loginCommand{operation: o}
	cmd := &cobra.Command{
		Use:   string(o),
		Short: short,
		Long: short + `.

DNs in flags may leave out the suffix. The request comes from the command line
alone, never from the environment or the configuration file.`,
		Example: example,
		Args:    cobra.NoArgs,
		RunE:    action(c.run),
	}
	c.register(cmd.Flags())
	c.logins.register(cmd.Flags())
	c.request.register(cmd.Flags())
	cmd.Flags().BoolVar(&c.json, "json", false, "print the response itself")
	return cmd
}

func (c *loginCommand) run(cmd *cobra.Command, s *settings.Settings) error {
	if err := c.request.prepare(cmd.InOrStdin(), c.operation); err != nil {
		return err
	}
	ask := func(o operator) error {
		request, err := c.request.text(o)
		if err != nil {
			return err
		}
		response, err := o.call(c.operation.oid(), request)
		if err != nil {
			return err
		}
		if c.operation == loginOperation {
			return c.reportLogin(cmd.OutOrStdout(), response, o.suffix)
		}
		return c.reportLink(cmd.OutOrStdout(), response, o.suffix)
	}
	work := task{
		use:     forChanging,
		offline: func(ctx context.Context, d *overlay.Directory) error { return ask(storeOperator(ctx, d)) },
		online:  func(_ context.Context, client *remote.Client) error { return ask(serverOperator(client)) },
	}
	if c.operation == loginOperation {
		work.use = forReading
	}
	return c.target.run(cmd, s, work)
}

func storeOperator(ctx context.Context, d *overlay.Directory) operator {
	return operator{
		suffix: d.Suffix(),
		exists: func(dn string) bool {
			found, _ := storeSource(ctx, d).Search(dn, schema.ScopeBase, "(objectClass=*)", "1.1")
			return len(found) > 0
		},
		call: func(oid, request string) ([]byte, error) {
			response, _, err := d.Extensions()[oid].Call(ctx, d.Root(), request, func() {})
			return response, err
		},
	}
}

func serverOperator(client *remote.Client) operator {
	return operator{
		suffix: client.Suffix(),
		exists: client.Exists,
		call: func(oid, request string) ([]byte, error) {
			value := ber.NewString(ber.ClassContext, ber.TypePrimitive, 1, request, "requestValue") // RFC 4511, 4.12
			return client.Extended(ldap.NewExtendedRequest(oid, value))
		},
	}
}

func (c *loginCommand) reportLogin(w io.Writer, response []byte, suffix string) error {
	var result loginResponse
	if err := json.Unmarshal(response, &result); err != nil {
		return fmt.Errorf("the answer is not a login response: %w", err)
	}
	if err := c.print(w, response, result.describe(suffix)); err != nil {
		return err
	}
	if result.Outcome != "granted" {
		return errors.New("the login was not granted")
	}
	return nil
}

func (c *loginCommand) reportLink(w io.Writer, response []byte, suffix string) error {
	var result linkResponse
	if err := json.Unmarshal(response, &result); err != nil {
		return fmt.Errorf("the answer is not a link response: %w", err)
	}
	return c.print(w, response, result.describe(c.operation, suffix))
}

func (c *loginCommand) print(w io.Writer, response json.RawMessage, description string) error {
	if c.json {
		return printJSON(w, response)
	}
	_, err := io.WriteString(w, description)
	return err
}
