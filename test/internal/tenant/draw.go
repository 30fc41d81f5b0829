package tenant

import (
	"math/bits"

	"pgregory.net/rapid"
)

// Pick draws one of the choices, and shrinks towards the first. Unlike with
// rapid.SampledFrom they are equally likely, so the end of a long list is reached too.
func Pick[V any](t *rapid.T, label string, from ...V) V {
	coin := rapid.Bool()
	return from[rapid.Custom(func(t *rapid.T) (n int) {
		for range bits.Len(uint(len(from))) + 3 {
			if n *= 2; coin.Draw(t, "bit") {
				n++
			}
		}
		return n % len(from)
	}).Draw(t, label)]
}

// OneIn is true once in n times, and shrinks to false.
func OneIn(t *rapid.T, n int, label string) bool {
	odds := make([]bool, n)
	odds[n-1] = true
	return Pick(t, label, odds...)
}

// some keeps each of the values once in n times.
func some(t *rapid.T, n int, label string, from ...string) (kept []string) {
	for _, value := range from {
		if OneIn(t, n, label) {
			kept = append(kept, value)
		}
	}
	return kept
}
