package test

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

// These pages need other programs than ubidir, so test/interop follows them.
var interopPages = []string{"docs/how-to/federation.md", "docs/how-to/just-in-time-accounts.md"}

// repositoryFiles returns the text of the files whose names end in one of the endings, by path.
func repositoryFiles(t *testing.T, endings ...string) map[string]string {
	t.Helper()
	root, found := os.DirFS(".."), map[string]string{}
	h.Must(t, fs.WalkDir(root, ".", func(name string, e fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case e.IsDir() && slices.Contains([]string{".git", ".demo", "dist", "ubidir-data"}, name):
			return fs.SkipDir
		case !e.IsDir() && slices.Contains(endings, path.Ext(name)):
			text, err := fs.ReadFile(root, name)
			found[name] = string(text)
			return err
		}
		return nil
	}))
	return found
}

func manualPages(t *testing.T) map[string]string {
	t.Helper()
	pages := repositoryFiles(t, ".md")
	for name := range pages {
		if name != "README.md" && !strings.HasPrefix(name, "docs/") {
			delete(pages, name)
		}
	}
	if len(pages) < 2 {
		t.Fatal("the manual was not found")
	}
	return pages
}

func TestManualExamples(t *testing.T) {
	t.Parallel()
	for name, text := range manualPages(t) {
		if !strings.Contains(text, "```console\n") || slices.Contains(interopPages, name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if name == "docs/tutorial.md" {
				h.FollowTutorial(t, "../"+name)
			} else {
				h.FollowManual(t, "../"+name)
			}
		})
	}
}

var fencedBlock = regexp.MustCompile("(?ms)^```.*?^```$")

// anchors returns the names that GitHub gives to the headings of a page.
func anchors(page string) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(fencedBlock.ReplaceAllString(page, ""), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestManualLinksResolve(t *testing.T) {
	t.Parallel()
	pages, listed := manualPages(t), map[string]bool{"README.md": true}
	links, code := regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`), regexp.MustCompile("`[^`\n]*`")
	for name, text := range pages {
		prose := code.ReplaceAllString(fencedBlock.ReplaceAllString(text, ""), "")
		for _, found := range links.FindAllStringSubmatch(prose, -1) {
			file, anchor, target := found[1], found[2], name
			if strings.Contains(file, "://") {
				continue
			}
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			listed[target] = listed[target] || name == "README.md"
			if _, err := os.Stat("../" + target); err != nil {
				t.Errorf("%s links to %s, which does not exist", name, target)
			} else if anchor != "" && !slices.Contains(anchors(pages[target]), anchor) {
				t.Errorf("%s links to #%s, which is no heading of %s", name, anchor, target)
			}
		}
	}
	for name := range pages {
		if !listed[name] {
			t.Errorf("README.md does not list %s", name)
		}
	}
}

func TestSourceNamesOnlyPagesThatExist(t *testing.T) {
	t.Parallel()
	pages, mention := manualPages(t), regexp.MustCompile(`\bdocs/[\w/-]+\.md`)
	for name, text := range repositoryFiles(t, ".go", ".yaml", ".sh", ".service", ".schema") {
		for _, page := range mention.FindAllString(text, -1) {
			if _, exists := pages[page]; !exists {
				t.Errorf("%s names %s, which does not exist", name, page)
			}
		}
	}
}
