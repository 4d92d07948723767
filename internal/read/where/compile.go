package where

import (
	"fmt"
	"math"
	"time"

	"github.com/expr-lang/expr/ast"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A kind is the type of a term, in the words of an error message.
type kind string

const (
	truthKind  kind = "true or false"
	numberKind kind = "a number"
	textKind   kind = "text"
	nilKind    kind = "nil"
)

// A value is null unless it is valid. True is the number 1, and false is 0.
type value struct {
	// text is valid until the next term is evaluated.
	text   []byte
	number float64
	valid  bool
}

func truth(holds bool) value {
	if holds {
		return value{number: 1, valid: true}
	}
	return value{valid: true}
}

// A term is a compiled part of an expression.
type term struct {
	kind  kind
	needs cdns.Fields
	eval  func(*columns.Cursor) value
	// column is the column's name, if the term is nothing more.
	column string
	// A literal needs no cursor.
	literal bool
}

func literal(k kind, v value) term {
	return term{kind: k, literal: true, eval: func(*columns.Cursor) value { return v }}
}

// A condition is a term that is never null.
type condition struct {
	needs cdns.Fields
	holds func(*columns.Cursor) bool
}

func (c condition) term() term {
	return term{kind: truthKind, needs: c.needs, eval: func(at *columns.Cursor) value { return truth(c.holds(at)) }}
}

func (c condition) memoized() func(*columns.Cursor) bool { return columns.Memoize(c.needs, c.holds) }

// A compiler keeps its first error, and goes on with terms that are null.
type compiler struct {
	now      time.Time
	columns  []string
	warnings []string
	err      error
}

func (c *compiler) failf(format string, args ...any) term {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
	return literal(nilKind, value{})
}

func (c *compiler) termOfKind(node ast.Node, want kind) term {
	t := c.term(node)
	if t.kind != want && c.err == nil {
		return c.failf("%v is %s, where %s is needed", node, t.kind, want)
	}
	return t
}

// condition takes a null for false.
func (c *compiler) condition(node ast.Node) condition {
	t := c.termOfKind(node, truthKind)
	return condition{t.needs, func(at *columns.Cursor) bool { return t.eval(at).number != 0 }}
}

func (c *compiler) term(node ast.Node) term {
	if c.err != nil {
		return literal(nilKind, value{})
	}
	switch n := node.(type) {
	case *ast.NilNode:
		return literal(nilKind, value{})
	case *ast.BoolNode:
		return literal(truthKind, truth(n.Value))
	case *ast.IntegerNode:
		return literal(numberKind, value{number: float64(n.Value), valid: true})
	case *ast.FloatNode:
		return literal(numberKind, value{number: n.Value, valid: true})
	case *ast.StringNode:
		return literal(textKind, value{text: []byte(n.Value), valid: true})
	case *ast.IdentifierNode:
		return c.column(n.Value)
	case *ast.UnaryNode:
		return c.unary(n)
	case *ast.BinaryNode:
		return c.binary(n)
	case *ast.BuiltinNode:
		return c.call(n)
	case *ast.MemberNode:
		return c.failf("%v is no column; text needs quotes", node)
	}
	return c.failf("%v is not supported in a condition", node)
}

func (c *compiler) column(name string) term {
	column, err := columns.Named(name)
	if err != nil {
		if isKnownValue(name) {
			return c.failf("unknown column %q; text needs quotes", name)
		}
		return c.failf("%w", err)
	}
	c.columns = append(c.columns, name)
	t := term{kind: numberKind, needs: column.Needs, column: name}
	t.eval = func(at *columns.Cursor) value {
		v := column.Value(at.Row())
		return value{text: v.Text, number: float64(v.Int), valid: v.Valid}
	}
	switch column.Kind {
	case columns.Bool:
		t.kind = truthKind
	case columns.Text:
		t.kind = textKind
	case columns.Time:
		var clock dnstext.Clock
		var text []byte
		t.kind = textKind
		t.eval = func(at *columns.Cursor) value {
			text = clock.Append(text[:0], at.Time)
			return value{text: text, valid: at.Present.Has(cdns.TimeOffset)}
		}
	}
	return t
}

func (c *compiler) unary(n *ast.UnaryNode) term {
	if n.Operator == "-" || n.Operator == "+" {
		return c.arithmetic(&ast.BinaryNode{Operator: n.Operator, Left: &ast.IntegerNode{}, Right: n.Node})
	}
	// The parser turns "a not in b" into "not (a in b)", with both at one place.
	// It is a comparison like "!=", and so is false for a null.
	if inner, ok := n.Node.(*ast.BinaryNode); ok && inner.Location() == n.Location() {
		return c.comparison(inner, false).term()
	}
	if name, ok := n.Node.(*ast.IdentifierNode); ok {
		if t := c.column(name.Value); t.kind != truthKind {
			return c.failf("not applies only to %v, which is %s; put the comparison in brackets", name, t.kind)
		}
	}
	operand := c.condition(n.Node)
	return condition{operand.needs, func(at *columns.Cursor) bool { return !operand.holds(at) }}.term()
}

func (c *compiler) binary(n *ast.BinaryNode) term {
	switch n.Operator {
	case "and", "&&", "or", "||":
		return c.logic(n).term()
	case "+", "-", "*", "/", "%", "**", "^":
		return c.arithmetic(n)
	case "??":
		return c.fallback(n)
	}
	return c.comparison(n, true).term()
}

func (c *compiler) logic(n *ast.BinaryNode) condition {
	left, right := c.condition(n.Left), c.condition(n.Right)
	needs, first, second := left.needs|right.needs, left.holds, right.holds
	// Where the whole cannot be settled once for each table entry, a side may be.
	if columns.ScopeOf(needs) == columns.PerItem {
		first, second = left.memoized(), right.memoized()
	}
	if n.Operator == "and" || n.Operator == "&&" {
		return condition{needs, func(at *columns.Cursor) bool { return first(at) && second(at) }}
	}
	return condition{needs, func(at *columns.Cursor) bool { return first(at) || second(at) }}
}

var operations = map[string]func(a, b float64) float64{
	"+": func(a, b float64) float64 { return a + b },
	"-": func(a, b float64) float64 { return a - b },
	"*": func(a, b float64) float64 { return a * b },
	"/": func(a, b float64) float64 { return a / b },
	"%": math.Mod, "**": math.Pow, "^": math.Pow,
}

// arithmetic gives a null for a null, and for what has no result, as x / 0.
func (c *compiler) arithmetic(n *ast.BinaryNode) term {
	left := c.term(n.Left)
	if left.kind == textKind && n.Operator == "+" {
		return concatenate(left, c.termOfKind(n.Right, textKind))
	}
	if left.kind != numberKind {
		return c.failf("%v is %s, where %s is needed", n.Left, left.kind, numberKind)
	}
	right, operate := c.termOfKind(n.Right, numberKind), operations[n.Operator]
	return term{kind: numberKind, needs: left.needs | right.needs, eval: func(at *columns.Cursor) value {
		a, b := left.eval(at), right.eval(at)
		result := operate(a.number, b.number)
		return value{number: result, valid: a.valid && b.valid && !math.IsNaN(result) && !math.IsInf(result, 0)}
	}}
}

func concatenate(left, right term) term {
	var text []byte
	return term{kind: textKind, needs: left.needs | right.needs, eval: func(at *columns.Cursor) value {
		a := left.eval(at)
		text = append(text[:0], a.text...)
		b := right.eval(at)
		text = append(text, b.text...)
		return value{text: text, valid: a.valid && b.valid}
	}}
}

func (c *compiler) fallback(n *ast.BinaryNode) term {
	left := c.term(n.Left)
	right := c.termOfKind(n.Right, left.kind)
	return term{kind: left.kind, needs: left.needs | right.needs, eval: func(at *columns.Cursor) value {
		if v := left.eval(at); v.valid {
			return v
		}
		return right.eval(at)
	}}
}

func (c *compiler) call(n *ast.BuiltinNode) term {
	if len(n.Arguments) != 1 || n.Name != "len" && n.Name != "lower" {
		return c.failf("%v is not supported; the functions are len(TEXT) and lower(TEXT)", n)
	}
	argument := c.termOfKind(n.Arguments[0], textKind)
	if n.Name == "len" {
		return term{kind: numberKind, needs: argument.needs, eval: func(at *columns.Cursor) value {
			v := argument.eval(at)
			return value{number: float64(len(v.text)), valid: v.valid}
		}}
	}
	var text []byte
	return term{kind: textKind, needs: argument.needs, eval: func(at *columns.Cursor) value {
		v := argument.eval(at)
		text = dnsmsg.AppendLower(text[:0], v.text)
		return value{text: text, valid: v.valid}
	}}
}
