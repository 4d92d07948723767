// Package where compiles conditions over the columns. The syntax and its parser
// are those of expr-lang/expr. The types are checked here, and the result is a
// tree of closures that allocates nothing for an item.
package where

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// An Expression is a condition that has been checked.
type Expression struct {
	Source string
	// Needs holds the fields that its columns are made from.
	Needs   cdns.Fields
	Columns []string
	// Warnings names the constants that their column can never hold.
	Warnings []string

	root ast.Node
	now  time.Time
}

// Parse checks an expression's syntax, columns and types. Times like "5m" count
// back from now.
func Parse(source string, now time.Time) (*Expression, error) {
	if strings.TrimSpace(source) == "" {
		return nil, errors.New("the expression is empty")
	}
	tree, err := parser.Parse(source)
	if syntax, ok := errors.AsType[*file.Error](err); ok {
		return nil, syntaxError(syntax, source)
	} else if err != nil {
		return nil, err
	}
	c := compiler{now: now}
	root := c.condition(tree.Node)
	if c.err != nil {
		return nil, c.err
	}
	return &Expression{Source: source, Needs: root.needs, Columns: c.columns, Warnings: c.warnings, root: tree.Node, now: now}, nil
}

// timeUnit matches the parser's complaint about 200ms, which it cuts after the unit's first letter.
var timeUnit = regexp.MustCompile(`^bad number syntax: "[\d.]+[nuµms]"`)

// bareAddress matches a comparison with an IP address that has no quotes.
var bareAddress = regexp.MustCompile(`[=!]=\s*(\d+\.\d+\.\d|[[:xdigit:]]*:[[:xdigit:]]*:)`)

func syntaxError(err *file.Error, source string) error {
	hint := ""
	switch {
	case strings.Contains(err.Message, `Operator("=")`):
		hint = "; compare with =="
	case bareAddress.MatchString(source):
		hint = "; an address needs quotes, or use --client or --server"
	case timeUnit.MatchString(err.Message):
		hint = "; delays are in nanoseconds, so 200 ms is 200e6"
	}
	return fmt.Errorf("%s at character %d%s", err.Message, err.From+1, hint)
}

// NewCondition returns the expression as a function. That has buffers and memos
// of its own, so it serves one cursor.
func (e *Expression) NewCondition() func(*columns.Cursor) bool {
	c := compiler{now: e.now}
	return c.condition(e.root).memoized()
}
