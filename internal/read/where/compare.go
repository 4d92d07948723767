package where

import (
	"bytes"
	"cmp"
	"math"
	"regexp"
	"time"

	"github.com/expr-lang/expr/ast"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// orders has, for each operator, whether it holds for less, equal and greater.
var orders = map[string][3]bool{
	"==": {false, true, false}, "!=": {true, false, true},
	"<": {true, false, false}, "<=": {true, true, false},
	">": {false, false, true}, ">=": {false, true, true},
}

var searches = map[string]func(text, part []byte) bool{
	"contains": bytes.Contains, "startsWith": bytes.HasPrefix, "endsWith": bytes.HasSuffix,
}

// comparison holds if no side is null and the operator gives what is wanted.
func (c *compiler) comparison(n *ast.BinaryNode, want bool) condition {
	if order, ok := orders[n.Operator]; ok {
		return c.order(n, order)
	}
	switch search := searches[n.Operator]; {
	case search != nil:
		left, right := c.termOfKind(n.Left, textKind), c.termOfKind(n.Right, textKind)
		c.checkPart(n.Operator, left, right)
		return relate(left, right, func(a, b value) bool { return search(a.text, b.text) == want })
	case n.Operator == "matches":
		return c.match(n, want)
	case n.Operator == "in":
		return c.membership(n, want)
	}
	c.failf("%v is not supported in a condition", n)
	return condition{}
}

func relate(left, right term, holds func(a, b value) bool) condition {
	var kept []byte
	return condition{left.needs | right.needs, func(at *columns.Cursor) bool {
		a := left.eval(at)
		if !right.literal {
			kept = append(kept[:0], a.text...)
			a.text = kept
		}
		b := right.eval(at)
		return a.valid && b.valid && holds(a, b)
	}}
}

func (c *compiler) order(n *ast.BinaryNode, order [3]bool) condition {
	left, right := c.term(n.Left), c.term(n.Right)
	if left.literal && !right.literal {
		left, right = right, left
		order[0], order[2] = order[2], order[0]
	}
	isEquality := order[0] == order[2]
	switch {
	case right.kind == nilKind && isEquality:
		return condition{left.needs, func(at *columns.Cursor) bool { return left.eval(at).valid != order[1] }}
	case c.err != nil:
	case left.kind != right.kind:
		c.failf("%v compares %s with %s", n, left.kind, right.kind)
	case left.kind == truthKind && !isEquality:
		c.failf("%v: true and false have no order", n)
	case left.column == "time" && right.literal:
		return c.orderInTime(string(right.eval(nil).text), order)
	case isEquality:
		c.checkValue(left, right)
	}
	if left.kind == textKind {
		return relate(left, right, func(a, b value) bool { return order[1+bytes.Compare(a.text, b.text)] })
	}
	return relate(left, right, func(a, b value) bool { return order[1+cmp.Compare(a.number, b.number)] })
}

// orderInTime compares times and not their text, which has many forms.
func (c *compiler) orderInTime(text string, order [3]bool) condition {
	bound, err := dnstext.ParseTime(text, c.now)
	if err != nil {
		c.failf("%w", err)
	}
	return condition{cdns.TimeOffset, func(at *columns.Cursor) bool {
		return at.Present.Has(cdns.TimeOffset) && order[1+time.Unix(0, at.Time).Compare(bound)]
	}}
}

func (c *compiler) match(n *ast.BinaryNode, want bool) condition {
	left := c.termOfKind(n.Left, textKind)
	source, ok := n.Right.(*ast.StringNode)
	if !ok {
		c.failf("%v: the pattern must be text in quotes", n)
		return condition{}
	}
	pattern, err := regexp.Compile(source.Value)
	if err != nil {
		c.failf("%w", err)
	}
	return condition{left.needs, func(at *columns.Cursor) bool {
		v := left.eval(at)
		return v.valid && pattern.Match(v.text) == want
	}}
}

func (c *compiler) membership(n *ast.BinaryNode, want bool) condition {
	if span, ok := n.Right.(*ast.BinaryNode); ok && span.Operator == ".." {
		return c.inRange(n.Left, span, want)
	}
	left := c.term(n.Left)
	list, ok := n.Right.(*ast.ArrayNode)
	if !ok {
		c.failf("%v: in needs a list in square brackets, or a range like 1..9; for a network use --client or --server", n)
		return condition{}
	}
	texts, numbers := map[string]bool{}, map[float64]bool{}
	for _, node := range list.Nodes {
		member := c.constant(node, left.kind)
		c.checkValue(left, literal(left.kind, member))
		texts[string(member.text)], numbers[member.number] = true, true
	}
	return condition{left.needs, func(at *columns.Cursor) bool {
		v := left.eval(at)
		if left.kind == textKind {
			return v.valid && texts[string(v.text)] == want
		}
		return v.valid && numbers[v.number] == want
	}}
}

func (c *compiler) inRange(node ast.Node, span *ast.BinaryNode, want bool) condition {
	left := c.termOfKind(node, numberKind)
	first, last := c.constant(span.Left, numberKind).number, c.constant(span.Right, numberKind).number
	return condition{left.needs, func(at *columns.Cursor) bool {
		v := left.eval(at)
		within := first <= v.number && v.number <= last && v.number == math.Trunc(v.number)
		return v.valid && within == want
	}}
}

// constant returns the value of a term that has no columns.
func (c *compiler) constant(node ast.Node, want kind) value {
	before := len(c.columns)
	t := c.termOfKind(node, want)
	if len(c.columns) > before || want == truthKind && !t.literal {
		c.failf("%v must be a constant", node)
	}
	if c.err != nil {
		return value{}
	}
	return t.eval(nil)
}
