package terminal

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

// Progress prints messages, and below them a progress bar if it writes to a
// terminal. It is for one goroutine.
type Progress struct {
	w   io.Writer
	bar *progressbar.ProgressBar // nil while none is shown
}

// NewProgress returns a Progress that shows no bar yet.
func NewProgress(w io.Writer) *Progress { return &Progress{w: w} }

// Start shows a bar for a task of total bytes, or -1 if that is not known.
func (p *Progress) Start(task string, total int64) {
	p.Stop()
	if !Is(p.w) || total == 0 {
		return
	}
	p.bar = progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(p.w),
		progressbar.OptionSetDescription(task),
		progressbar.OptionShowBytes(true),
		progressbar.OptionSetWidth(25),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0), // no goroutine that draws over messages
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(),
	)
}

// Set moves the bar. A bar that cannot be drawn is no reason to stop the work,
// so errors are dropped here and below.
func (p *Progress) Set(done int64) {
	if p.bar != nil {
		_ = p.bar.Set64(done)
	}
}

// Stop takes the bar away.
func (p *Progress) Stop() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}

// Println prints an escaped line above the bar.
func (p *Progress) Println(line string) {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
	fmt.Fprintln(p.w, Escape(line))
}
