package idset

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

type memory map[string]string

func (m memory) Get(key []byte) string { return m[string(key)] }

func (m memory) Set(key, value string) {
	if m[key] = value; value == "" {
		delete(m, key)
	}
}

func (m memory) open(key string) Cursor { return Open(m, []byte(key), m[key]) }

func TestSetsAgreeWithMaps(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		store := memory{}
		models := map[string]map[ID]bool{"a": {}, "b": {}, "c": {}}
		for range 60 {
			key := string(rune('a' + random.IntN(3)))
			start, stride, removals := random.IntN(3000), 1+random.IntN(3), random.IntN(3)
			var ops []Op
			for i := range random.IntN(900) {
				id := ID(1 + start + i*stride)
				if random.IntN(20) == 0 {
					id = ID(1 + random.IntN(5000))
				}
				if random.IntN(2) < removals {
					ops = append(ops, Remove(id))
					delete(models[key], id)
				} else {
					ops = append(ops, Add(id))
					models[key][id] = true
				}
			}
			Apply(store, key, store[key], ops)

			want := slices.Sorted(maps.Keys(models[key]))
			if got := slices.Collect(Each(store.open(key))); !slices.Equal(got, want) {
				t.Fatalf("seed %d: set %s has %d ids, want %d", seed, key, len(got), len(want))
			}
			want = nil
			for id := ID(1); id < 6000; id++ {
				if models["a"][id] && (models["b"][id] || models["c"][id] || id == 7) {
					want = append(want, id)
				}
			}
			combined := And(store.open("a"), Or(store.open("b"), store.open("c"), Of(7)))
			if got := slices.Collect(Each(combined)); !slices.Equal(got, want) {
				t.Fatalf("seed %d: a and (b or c) has %d ids, want %d", seed, len(got), len(want))
			}
		}
		for key, model := range models {
			for id := range model {
				Apply(store, key, store[key], []Op{Remove(id)})
			}
		}
		if len(store) != 0 {
			t.Fatalf("seed %d: %d keys are left of empty sets", seed, len(store))
		}
	}
}
