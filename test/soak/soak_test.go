//go:build soak

package soak

import (
	"flag"
	"testing"

	"github.com/ubidir/ubidir/test/internal/crash"
	h "github.com/ubidir/ubidir/test/internal/harness"
)

var (
	seed       = flag.Uint64("seed", 2, "seed of the writes and of the moments of the kills")
	kills      = flag.Int("kills", 200, "kills under concurrent writes")
	largeKills = flag.Int("large-kills", 8, "kills of each kind of large write")
	sessions   = flag.Int("sessions", 1_000_000, "session entries to add and delete")
)

func TestMain(m *testing.M) { h.Main(m) }

func TestKillUnderWrites(t *testing.T) { crash.Writes(t, *seed, *kills) }

func TestKillDuringLargeWrites(t *testing.T) { crash.LargeWrites(t, *seed, *largeKills) }
