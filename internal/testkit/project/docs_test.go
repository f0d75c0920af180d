package project

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func readText(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

func pages(t *testing.T) []string {
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	return append(paths, filepath.Join(root, "README.md"))
}

var (
	goBlock  = regexp.MustCompile("(?ms)^```go\n(.*?)^```$")
	anyBlock = regexp.MustCompile("(?ms)^```.*?^```$")
	link     = regexp.MustCompile(`\[([^\]]*)\]\(([^)\s]+)\)`)
	heading  = regexp.MustCompile(`(?m)^#+ (.*)$`)
	goName   = regexp.MustCompile("^`(?:\\w+\\.)*(\\w+)`$")
	notSlug  = regexp.MustCompile(`[^\pL\pN _-]`)
)

// Each Go block is a whole file. It is built as a package of this module that
// exists only in an overlay. The README's blocks are shorter, and are parts of a test.
func TestGoCodeInTheDocsCompiles(t *testing.T) {
	absoluteRoot, err := filepath.Abs(root)
	require.NoError(t, err)
	dir, files, args := t.TempDir(), map[string]string{}, []string{}
	for _, page := range pages(t) {
		for i, block := range goBlock.FindAllStringSubmatch(readText(t, page), -1) {
			if filepath.Base(page) == "README.md" {
				compiled := readText(t, filepath.Join(root, "readme_test.go"))
				require.Contains(t, strings.ReplaceAll(compiled, "\t", ""), strings.ReplaceAll(block[1], "\t", ""))
				continue
			}
			name := fmt.Sprintf("%s-%d", strings.TrimSuffix(filepath.Base(page), ".md"), i+1)
			require.NotContains(t, block[1], module+"/internal", name)
			file := filepath.Join(dir, name+".go")
			require.NoError(t, os.WriteFile(file, []byte(block[1]), 0o600))
			files[filepath.Join(absoluteRoot, "docs", name, "block.go")], args = file, append(args, "./docs/"+name)
		}
	}
	require.Greater(t, len(args), 1)
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": files})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "overlay.json"), overlay, 0o600))
	// This compiles them as go build does, but does not link the programs, which takes seconds.
	goTool(t, append([]string{"list", "-export", "-overlay", filepath.Join(dir, "overlay.json")}, args...)...)
}

// A link leads to a file, and to a heading in it if it names one. If its text is
// a Go name and its file is Go, that file declares the name.
func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	for _, page := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(anyBlock.ReplaceAllString(readText(t, page), ""), -1) {
			if strings.Contains(match[2], "://") {
				continue
			}
			path, anchor, _ := strings.Cut(match[2], "#")
			target := page
			if path != "" {
				target = filepath.Join(filepath.Dir(page), path)
			}
			_, err := os.Stat(target)
			require.NoError(t, err, page)

			if name := goName.FindStringSubmatch(match[1]); name != nil && strings.HasSuffix(path, ".go") && name[1] != "go" {
				declared := regexp.MustCompile(`(?m)^(func|type) (\([^)]*\) )?` + name[1] + `\b`)
				require.True(t, declared.MatchString(readText(t, target)), "%s: %s", page, match[0])
			}
			if anchor != "" {
				var slugs []string
				for _, h := range heading.FindAllStringSubmatch(readText(t, target), -1) {
					slugs = append(slugs, strings.ReplaceAll(notSlug.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-"))
				}
				require.Contains(t, slugs, anchor, "%s: %s", page, match[0])
			}
		}
	}
}

func TestTheReadmeListsEveryPage(t *testing.T) {
	all := pages(t)
	readme := readText(t, all[len(all)-1])
	for _, page := range all[:len(all)-1] {
		require.Contains(t, readme, "(docs/"+filepath.Base(page)+")")
	}
}
