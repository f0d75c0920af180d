package project

import (
	"go/ast"
	"go/doc"
	"go/doc/comment"
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A publicPackage is one that users can import.
type publicPackage struct {
	name string // its import path relative to the module, or "." for the root
	doc  *doc.Package
}

func publicPackages(t *testing.T) []publicPackage {
	t.Helper()
	var packages []publicPackage
	for line := range strings.Lines(goTool(t, "list", "-f", "{{.ImportPath}}|{{.Name}}|{{.Dir}}", "./...")) {
		fields := strings.Split(strings.TrimSpace(line), "|")
		name, _ := local(fields[0])
		if internal(name) || fields[1] == "main" {
			continue
		}
		paths, err := filepath.Glob(filepath.Join(fields[2], "*.go"))
		require.NoError(t, err)
		positions := token.NewFileSet()
		var files []*ast.File
		for _, path := range paths {
			file, err := parser.ParseFile(positions, path, nil, parser.ParseComments)
			require.NoError(t, err)
			files = append(files, file)
		}
		documentation, err := doc.NewFromFiles(positions, files, fields[0])
		require.NoError(t, err)
		packages = append(packages, publicPackage{name, documentation})
	}
	require.NotEmpty(t, packages)
	return packages
}

func TestEachPublicPackageOpensWithACommentAndAnExample(t *testing.T) {
	packages := publicPackages(t)
	for _, p := range packages {
		t.Run(p.name, func(t *testing.T) {
			require.True(t, strings.HasPrefix(p.doc.Doc, "Package "+p.doc.Name+" "), "the comment must say what the package is for")
			require.True(t, saysWhereToStart(p.doc), "the comment must link to a name of the package before its first heading")

			i := slices.IndexFunc(p.doc.Examples, func(e *doc.Example) bool { return e.Suffix == "" })
			require.GreaterOrEqual(t, i, 0, "there must be a func Example")
			if p.doc.Examples[i].Output == "" {
				// An example that needs a server has its output checked by a test.
				require.Contains(t, readText(t, filepath.Join(root, p.name, "example_server_test.go")), "RunExample(t, Example,")
			}
		})
	}

	t.Run("the root has the map", func(t *testing.T) {
		var listed, all []string
		for _, p := range packages {
			if p.name != "." {
				all = append(all, p.name)
				continue
			}
			for _, item := range regexp.MustCompile(`(?m)^ +- (\S+): `).FindAllStringSubmatch(p.doc.Doc, -1) {
				listed = append(listed, item[1])
			}
		}
		require.ElementsMatch(t, all, listed)
	})
}

// saysWhereToStart reports whether a paragraph before the first heading of the package's
// comment links to one of its names.
func saysWhereToStart(p *doc.Package) bool {
	isOwnName := func(text comment.Text) bool {
		link, ok := text.(*comment.DocLink)
		return ok && link.ImportPath == ""
	}
	for _, block := range p.Parser().Parse(p.Doc).Content {
		switch block := block.(type) {
		case *comment.Heading:
			return false
		case *comment.Paragraph:
			if slices.ContainsFunc(block.Text, isOwnName) {
				return true
			}
		}
	}
	return false
}
