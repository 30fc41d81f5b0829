package server

import (
	"errors"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/server/internal/ber"
)

// decodeFilter reads a Filter (RFC 4511 section 4.5.1). Broken BER is a fault
// of the Reader. The error is a refusal, and decoding stops at the first.
func decodeFilter(from *ber.Reader, limits *Limits) (*schema.Filter, error) {
	d := filterDecoder{maxDepth: limits.FilterDepth, maxTerms: limits.FilterTerms}
	// A long value costs as much to normalise and look up as many short ones.
	ahead := *from
	_, whole := ahead.Next()
	if len(whole.Rest())/bytesPerTerm > max(limits.FilterTerms, DefaultLimits().FilterTerms) {
		from.Next()
		return nil, schema.Errorf(gldap.ResultAdminLimitExceeded, "the filter is too long, at %d bytes", len(whole.Rest()))
	}
	f := d.filter(from, 1)
	return f, d.refusal
}

// bytesPerTerm, times the terms allowed, bounds the size of a filter.
const bytesPerTerm = 512

type filterDecoder struct {
	maxDepth, maxTerms int
	terms, operators   int
	refusal            error
}

func (d *filterDecoder) filter(from *ber.Reader, depth int) *schema.Filter {
	const choice = ber.Context | ber.Constructed
	tag, body := from.Next()
	if depth > d.maxDepth {
		d.refusal = schema.Errorf(gldap.ResultAdminLimitExceeded, "the filter is nested deeper than the limit of %d levels", d.maxDepth)
		return nil
	}
	f := &schema.Filter{Op: schema.FilterOp(tag & 0x1f)}
	switch tag {
	case choice | byte(schema.And), choice | byte(schema.Or):
		for body.More() && d.refusal == nil {
			f.Children = append(f.Children, d.filter(&body, depth+1))
		}
	case choice | byte(schema.Not):
		f.Children = []*schema.Filter{d.filter(&body, depth+1)}
		if body.More() {
			body.Fail(errors.New("a NOT filter holds more than one filter"))
		}
	case choice | byte(schema.Equal), choice | byte(schema.GreaterOrEqual),
		choice | byte(schema.LessOrEqual), choice | byte(schema.Approximate):
		f.Attribute = body.String(ber.OctetString)
		f.Value = body.String(ber.OctetString)
	case choice | byte(schema.Substrings):
		f.Attribute = body.String(ber.OctetString)
		d.substrings(f, body.Enter(ber.Sequence))
	case ber.Context | byte(schema.Present):
		f.Attribute = body.Rest()
	case choice | byte(schema.Extensible):
		f.Rule = optionalString(&body, ber.Context+1)
		f.Attribute = optionalString(&body, ber.Context+2)
		f.Value = body.String(ber.Context + 3)
		f.DNAttributes = optionalBool(&body, ber.Context+4)
		if f.Rule == "" && f.Attribute == "" {
			d.refusal = protocolError("an extensible match needs an attribute or a matching rule")
		}
	default:
		// An unknown kind of term is Undefined (section 4.5.1.7), as is
		// equality on no attribute.
		f.Op = schema.Equal
	}
	if len(f.Children) == 0 {
		d.countTerm()
	} else if d.operators++; (d.operators-d.maxDepth)/2 > d.maxTerms && d.refusal == nil {
		// Or each term could come in 63 NOTs of its own.
		d.refusal = schema.Errorf(gldap.ResultAdminLimitExceeded, "the filter has too many operators for the limit of %d terms", d.maxTerms)
	}
	return f
}

func (d *filterDecoder) countTerm() {
	if d.terms++; d.terms > d.maxTerms && d.refusal == nil {
		d.refusal = schema.Errorf(gldap.ResultAdminLimitExceeded, "the filter has more than the limit of %d terms", d.maxTerms)
	}
}

func (d *filterDecoder) substrings(f *schema.Filter, parts ber.Reader) {
	if !parts.More() {
		d.refusal = protocolError("a substring filter needs at least one part")
	}
	for first := true; parts.More() && d.refusal == nil; first = false {
		switch tag, part := parts.Next(); {
		case tag == ber.Context+0 && first:
			f.Initial = part.Rest()
		case tag == ber.Context+1:
			if len(f.Any) > 0 {
				d.countTerm() // each further part costs as much to match as a term
			}
			f.Any = append(f.Any, part.Rest())
		case tag == ber.Context+2 && !parts.More():
			f.Final = part.Rest()
		default:
			d.refusal = protocolError("the parts of a substring filter are out of order")
		}
	}
}
