package ber

import (
	"bytes"
	"encoding/asn1"
	"math"
	"slices"
	"strings"
	"testing"
)

// encoding/asn1 is the model: its DER is the BER that we write.
func TestIntegersAgreeWithEncodingASN1(t *testing.T) {
	numbers := []int64{math.MinInt64, math.MaxInt64}
	for shift := range 63 {
		n := int64(1) << shift
		numbers = append(numbers, n-1, n, -n, -n-1)
	}
	for _, n := range numbers {
		want, err := asn1.Marshal(n)
		if got := AppendInt(nil, Integer, n); err != nil || !bytes.Equal(got, want) || IntSize(n) != len(want) {
			t.Errorf("%d: wrote %x with size %d, want %x (%v)", n, got, IntSize(n), want, err)
		}
		r := NewReader(string(want), &err)
		if got := r.Int(Integer); got != n || err != nil {
			t.Errorf("%d: read %d, %v", n, got, err)
		}
	}
}

func TestLengthsAgreeWithEncodingASN1(t *testing.T) {
	for _, n := range []int{0, 1, 127, 128, 255, 256, 65535, 65536, 1 << 24} {
		s := strings.Repeat("x", n)
		want, err := asn1.Marshal([]byte(s))
		if err != nil || !bytes.Equal(AppendString(nil, OctetString, s), want) || Size(n) != len(want) {
			t.Errorf("AppendString or Size is wrong for %d bytes (%v)", n, err)
		}
		if got := Wrap([]byte("ab"+s), 2, OctetString); string(got) != "ab"+string(want) {
			t.Errorf("Wrap is wrong for %d bytes", n)
		}
		r := NewReader(string(want), &err)
		if r.String(OctetString) != s || r.More() || err != nil {
			t.Errorf("cannot read %d bytes back: %v", n, err)
		}
	}
}

func TestPaddedLengthsAreRead(t *testing.T) {
	var err error
	r := NewReader("\x30\x84\x00\x00\x00\x06\x04\x81\x01a\x04\x00", &err)
	if got, fits := r.Strings(Sequence, 2); !fits || !slices.Equal(got, []string{"a", ""}) || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestFaults(t *testing.T) {
	for name, input := range map[string]string{
		"nothing":           "",
		"no length":         "\x30",
		"cut length":        "\x30\x82\x01",
		"cut content":       "\x30\x04\x02\x01\x01",
		"child too long":    "\x30\x03\x02\x02\x01\x01",
		"indefinite length": "\x30\x80\x02\x01\x01\x00\x00",
		"huge length":       "\x30\x88\xff\xff\xff\xff\xff\xff\xff\xff",
		"long length":       "\x30\x89\x00\x00\x00\x00\x00\x00\x00\x00\x03\x02\x01\x01",
		"long tag":          "\x3f\x03\x02\x01\x01",
		"wrong tag":         "\x31\x03\x02\x01\x01",
		"empty integer":     "\x30\x02\x02\x00",
		"long integer":      "\x30\x0b\x02\x09123456789",
	} {
		var err error
		r := NewReader(input, &err)
		inner := r.Enter(Sequence)
		if n := inner.Int(Integer); n != 0 || err == nil || r.More() {
			t.Errorf("%s: got %d, %v", name, n, err)
		}
	}
}
