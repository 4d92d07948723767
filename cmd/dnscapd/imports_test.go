//go:build linux

package main

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/dnscapd/dnscapd/"

// importRules says what the packages in some folders must not import, not even
// by way of others. The first rule that fits a package is the one for it.
var importRules = []struct{ folders, forbidden []string }{
	{folders: []string{"cmd", "tools", "internal/testkit"}},
	{[]string{"internal/record/daemon"}, []string{"internal/read", "internal/ship"}},
	{[]string{"internal/record/pipeline", "convert"}, []string{"internal/read", "internal/ship", "github.com/prometheus"}},
	{[]string{"internal/record"}, []string{"internal/read", "internal/ship", "github.com/prometheus", "config"}},
	{[]string{"internal/read"}, []string{"internal/record", "internal/ship", "github.com/prometheus"}},
	{[]string{"internal/ship"}, []string{"internal/record"}},
	{[]string{"config", "internal/service", "internal/storage"}, []string{"internal/record", "internal/read", "internal/ship"}},
	{[]string{""}, []string{"internal/record", "internal/read", "internal/ship", "github.com/prometheus", "config"}},
}

func isBelow(name string, folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool {
		return folder == "" || name == folder || strings.HasPrefix(name, folder+"/")
	})
}

// directImports reads the files of every system and build tag, but not tests.
func directImports(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	err := fs.WalkDir(os.DirFS(repository), ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path.Join(repository, name), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
			imports[path.Dir(name)] = append(imports[path.Dir(name)], strings.TrimPrefix(imported, module))
		}
		return nil
	})
	if err != nil || len(imports["cmd/dnscapd"]) == 0 {
		t.Fatalf("found no imports: %v", err)
	}
	return imports
}

func TestImportRules(t *testing.T) {
	imports := directImports(t)
	for start := range imports {
		var forbidden []string
		for _, rule := range importRules {
			if isBelow(start, rule.folders) {
				forbidden = rule.forbidden
				break
			}
		}
		if !isBelow(start, []string{"tools", "internal/testkit"}) && !strings.HasSuffix(start, "test") {
			forbidden = append(slices.Clip(forbidden), "internal/testkit")
		}
		reached := []string{start}
		for i := 0; i < len(reached); i++ {
			for _, imported := range imports[reached[i]] {
				switch {
				case isBelow(imported, forbidden):
					t.Errorf("%s must not depend on %s, which %s imports", start, imported, reached[i])
				case !slices.Contains(reached, imported):
					reached = append(reached, imported)
				}
			}
		}
	}
}
