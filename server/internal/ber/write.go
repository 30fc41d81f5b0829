package ber

import (
	"math/bits"
	"slices"
)

// Size returns the size of an element that has length bytes of content.
func Size(length int) int {
	if length < 0x80 {
		return 2 + length
	}
	return 2 + (bits.Len(uint(length))+7)/8 + length
}

// IntSize returns the size of the element that AppendInt writes for n.
func IntSize(n int64) int {
	if n < 0 {
		n = ^n
	}
	return 3 + bits.Len64(uint64(n))/8
}

// AppendHeader starts an element that will have length bytes of content.
func AppendHeader(b []byte, tag byte, length int) []byte {
	if length < 0x80 {
		return append(b, tag, byte(length))
	}
	width := Size(length) - length - 2
	return appendBigEndian(append(b, tag, 0x80|byte(width)), int64(length), width)
}

// AppendString appends an element whose content is s.
func AppendString(b []byte, tag byte, s string) []byte {
	return append(AppendHeader(b, tag, len(s)), s...)
}

// AppendInt appends an INTEGER or ENUMERATED.
func AppendInt(b []byte, tag byte, n int64) []byte {
	width := IntSize(n) - 2
	return appendBigEndian(append(b, tag, byte(width)), n, width)
}

// Wrap makes b[start:] the content of one element. It moves that content, so
// where it may be large, work out its Size and use AppendHeader.
func Wrap(b []byte, start int, tag byte) []byte {
	var header [10]byte
	return slices.Insert(b, start, AppendHeader(header[:0], tag, len(b)-start)...)
}

func appendBigEndian(b []byte, n int64, width int) []byte {
	for shift := 8 * (width - 1); shift >= 0; shift -= 8 {
		b = append(b, byte(n>>shift))
	}
	return b
}
