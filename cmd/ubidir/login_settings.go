package main

import (
	"crypto/x509"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/ubidir/ubidir/cmd/ubidir/internal/files"
	"github.com/ubidir/ubidir/cmd/ubidir/internal/settings"
	"github.com/ubidir/ubidir/overlay"
)

// loginSettings belong to the commands that evaluate logins or their rules.
type loginSettings struct {
	options    overlay.LoginOptions
	caFile     string
	authorizer authorizer
	names      []string // of the flags
}

func (l *loginSettings) register(flags *pflag.FlagSet) {
	o := &l.options
	o.Timeout, o.ReplyBytes = 5*time.Second, 1<<20
	o.ExpressionBytes, o.ExpressionDepth, o.ExpressionResultBytes = 8<<10, 64, 1<<20
	add := func(value pflag.Value, name, usage string) {
		flags.Var(value, name, usage)
		l.names = append(l.names, name)
	}
	add(settings.FileName(&l.authorizer.file), "authorizer", "eidm2-authorizer.properties, with the role policies of eidm:roles:NAME")
	add(settings.Duration(&o.Timeout), "external-timeout", "how long a login waits for a REST service or an external directory")
	add(settings.FileName(&l.caFile), "external-ca-file", "PEM certificates to trust for REST services and external directories, instead of the system's")
	add(settings.Size(&o.ReplyBytes), "max-rest-reply-size", "largest reply from a REST service")
	add(settings.Size(&o.ExpressionBytes), "max-expression-size", "longest expression")
	add(settings.Count(&o.ExpressionDepth, 1), "max-expression-depth", "levels in an expression")
	add(settings.Size(&o.ExpressionResultBytes), "max-expression-result-size", "largest result of an expression")
}

// load reads the files that the settings name.
func (l *loginSettings) load() (o overlay.LoginOptions, err error) {
	o = l.options
	if err := l.authorizer.read(); err != nil {
		return o, err
	}
	if l.caFile != "" {
		o.Roots, err = readCertificates(l.caFile)
	}
	return o, err
}

func readCertificates(file string) (*x509.CertPool, error) {
	pem, err := files.ReadText(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(pem)) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return pool, nil
}
