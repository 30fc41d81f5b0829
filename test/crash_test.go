package test

import (
	"testing"

	"github.com/ubidir/ubidir/test/internal/crash"
)

// make soak runs the same two with many more kills.

func TestKillUnderWrites(t *testing.T) { crash.Writes(t, 1, 4) }

func TestKillDuringLargeWrites(t *testing.T) { crash.LargeWrites(t, 1, 1) }
