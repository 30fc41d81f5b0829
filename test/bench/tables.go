package main

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

func printHead(titles ...string) {
	fmt.Println()
	printRow(titles...)
	fmt.Println("|" + strings.Repeat("---|", len(titles)))
}

func printRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

// number has three significant digits, or all before the point, in groups of three.
func number(x float64) string {
	if x < 99.95 {
		return fmt.Sprintf("%.3g", x)
	}
	digits := fmt.Sprintf("%.0f", x)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func duration(d time.Duration) string {
	switch {
	case d < time.Millisecond:
		return number(d.Seconds()*1e6) + " µs"
	case d < time.Second:
		return number(d.Seconds()*1e3) + " ms"
	}
	return number(d.Seconds()) + " s"
}

func percent(part, whole float64) string { return fmt.Sprintf("%.0f%%", 100*part/whole) }

func (s sample) cells() []string {
	if s.rate == 0 {
		return []string{"", "", ""}
	}
	return []string{number(s.rate), duration(s.p99), duration(s.cpu)}
}

func verdict(goal string, met bool) string {
	if met {
		return goal
	}
	return goal + " **missed**"
}

func (s *site) printComparison() {
	printHead("Workload (connections)", "ubidir /s", "p99", "CPU/op", "slapd /s", "p99", "CPU/op", "Ratio", "Goal")
	for _, r := range s.rows {
		ratio := []string{"", ""}
		if r.peer.rate > 0 {
			ratio = []string{number(r.ours.rate/r.peer.rate) + "×", verdict(number(r.goal)+"×", r.ours.rate >= r.goal*r.peer.rate)}
		}
		printRow(slices.Concat([]string{fmt.Sprintf("%s (%d)", r.title, r.connections)}, r.ours.cells(), r.peer.cells(), ratio)...)
	}
	printHead(number(float64(s.data.users))+" users", "ubidir", "slapd", "Goal")
	peerLoad, peerPeak := duration(s.peerLoad), fmt.Sprint(s.peerPeak, " MiB")
	if s.alone {
		peerLoad, peerPeak = "", ""
	}
	printRow("Import and start", duration(s.load), peerLoad, verdict("at most twice slapd's", s.alone || s.load <= 2*s.peerLoad))
	printRow("Peak memory", fmt.Sprint(s.ours.peak, " MiB"), peerPeak, verdict("400 MiB", s.ours.peak < 400))

	printHead("As a service account", "/s", "Of root's rate", "Goal")
	for _, r := range s.rows {
		if r.service.rate > 0 {
			printRow(r.title, number(r.service.rate), percent(r.service.rate, r.ours.rate), verdict("85%", r.service.rate >= 0.85*r.ours.rate))
		}
	}
}

func (s *site) printScale(small *site) {
	printHead(number(float64(s.data.users))+" users", "Measured", "Against "+number(float64(small.data.users)), "Goal")
	for _, r := range s.rows {
		base := r.peer.rate
		title, _, _ := strings.Cut(r.title, ", against")
		printRow(title, number(r.ours.rate)+"/s", percent(r.ours.rate, base), verdict("70%", r.ours.rate >= 0.7*base))
	}
	if s.load > 0 && small.load > 0 { // not with data that was kept
		printRow("Import and start", duration(s.load), number(float64(s.load)/float64(small.load))+"×", verdict("12×", s.load <= 12*small.load))
		printRow("Restart", duration(s.restart), "", verdict("10 s", s.restart <= 10*time.Second))
	}
	printRow("Peak memory", number(float64(s.ours.peak))+" MiB", "", verdict("1,536 MiB", s.ours.peak < 1536))
}
