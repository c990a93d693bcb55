package console

import (
	"fmt"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/signing"
)

// The trust web is drawn as the tree of each node's best path, a column for
// each hop and a row for each leaf, so that no two labels can overlap. For a
// phone it is drawn again as an outline, with a row for each node.
const (
	boxWidth, boxHeight = 200, 24
	columnGap, rowGap   = 76, 5
	indent              = 42
	maxLabel            = 20
	// maxDrawn bounds the nodes in the drawing, heaviest first, and maxSideLines each one's other endorsements.
	maxDrawn     = 300
	maxSideLines = 12
)

type web struct {
	Graph, Outline graph
	Nodes          listing[admin.Node]
	// Names has every node's, for paths.
	Names map[signing.NodeID]string
}

var webPage = pageOf("web", "web", func(v *visit) web {
	nodes, q := ask(v, admin.ListNodes, admin.None{}), v.query()
	data := web{
		Graph: layOut(v.status, nodes, false), Outline: layOut(v.status, nodes, true),
		Names: map[signing.NodeID]string{},
	}
	var found []admin.Node
	search := strings.ToLower(q.Search)
	for _, n := range nodes {
		data.Names[n.ID] = n.Name
		if strings.Contains(n.Name, search) || strings.HasPrefix(n.ID.String(), search) {
			found = append(found, n)
		}
	}
	shown := found[min(q.Offset, len(found)):min(q.Offset+q.Limit, len(found))]
	data.Nodes = listingOf(v, "web", q, admin.Page[admin.Node]{Items: shown, Total: len(found)})
	return data
})

type graph struct {
	Outline       bool
	Width, Height int
	Self          *box
	Boxes         []*box
	// Omitted counts the nodes with weight that are not drawn.
	Omitted int
}

// A box is a node in the drawing.
type box struct {
	admin.Node
	Label string
	X, Y  int
	// Line comes from the last endorser on its path, who gives it Trust.
	Line  string
	Trust int
	// SideLines lead to the other nodes that it endorses.
	SideLines []string
	children  []*box
}

// Thickness is that of the box's line.
func (b *box) Thickness() float64 { return 1 + 4*b.Weight.Float() }

// Fill is how much of the box's width stands for its weight.
func (b *box) Fill() float64 { return boxWidth * b.Weight.Float() }

// layOut draws nodes, which come heaviest first.
func layOut(s admin.Status, nodes []admin.Node, outline bool) graph {
	g := graph{Outline: outline, Self: &box{Label: shorten(s.Domains[0].String())}}
	weighted := slices.DeleteFunc(slices.Clone(nodes), func(n admin.Node) bool { return n.Weight == 0 })
	boxes := map[signing.NodeID]*box{}
	drawn := weighted[:min(len(weighted), maxDrawn)]
	for _, n := range drawn {
		boxes[n.ID] = &box{Node: n, Label: shorten(n.Name)}
	}
	for _, n := range drawn {
		b := boxes[n.ID]
		if len(n.Path) == 0 {
			g.Self.children, b.Trust = append(g.Self.children, b), int(100*n.Weight.Float()+0.5)
		} else if parent := boxes[n.Path[len(n.Path)-1]]; parent != nil {
			parent.children, b.Trust = append(parent.children, b), parent.Endorses[n.ID]
		}
	}
	if outline {
		g.placeBelow(g.Self, 1, 1)
	} else {
		g.placeBeside(g.Self, 1, 1)
		for _, b := range g.Boxes {
			b.drawSideLines(g.Boxes)
		}
	}
	g.Omitted = len(weighted) - len(g.Boxes)
	return g
}

func (g *graph) put(b *box, x, y int) {
	b.X, b.Y = x, y
	g.Width, g.Height = max(g.Width, x+boxWidth+1), max(g.Height, y+boxHeight+1)
	if b != g.Self {
		g.Boxes = append(g.Boxes, b)
	}
}

// placeBeside puts a box level with its first child, and returns where the next row begins.
func (g *graph) placeBeside(b *box, x, y int) (next int) {
	const stem = 16
	g.put(b, x, y)
	if len(b.children) == 0 {
		return y + boxHeight + rowGap
	}
	next = y
	for _, child := range b.children {
		next = g.placeBeside(child, x+boxWidth+columnGap, next)
		child.Line = elbow(x+boxWidth+stem, b.middle(), child)
	}
	b.children[0].Line = fmt.Sprintf("M%d %dh%d", x+boxWidth, b.middle(), columnGap)
	return next + rowGap // Families stand a little apart.
}

// placeBelow is [graph.placeBeside] for an outline.
func (g *graph) placeBelow(b *box, x, y int) (next int) {
	const stem = 6
	g.put(b, x, y)
	next = y + boxHeight + rowGap
	for _, child := range b.children {
		next = g.placeBelow(child, x+indent, next)
		child.Line = elbow(x+stem, y+boxHeight, child)
	}
	return next
}

func (b *box) middle() int { return b.Y + boxHeight/2 }

// elbow is a line down from a point, and then right to a box.
func elbow(x, y int, to *box) string {
	const bend = 8
	return fmt.Sprintf("M%d %dV%dq0 %d %[4]d %[4]dH%d", x, y, to.middle()-bend, bend, to.X)
}

func (b *box) drawSideLines(all []*box) {
	for _, other := range all {
		_, endorsed := b.Endorses[other.ID]
		inTree := slices.Contains(b.children, other) || slices.Contains(b.Path, other.ID)
		if endorsed && !inTree && len(b.SideLines) < maxSideLines {
			x, pull := b.edgeToward(other)
			toX, toPull := other.edgeToward(b)
			curve := fmt.Sprintf("M%d %dC%d %[2]d %[4]d %d %d %[5]d", x, b.middle(), pull, toPull, other.middle(), toX)
			b.SideLines = append(b.SideLines, curve)
		}
	}
}

// edgeToward gives the edge at which a curve to another box leaves, and the point that it heads for.
func (b *box) edgeToward(other *box) (x, pull int) {
	if other.X > b.X {
		return b.X + boxWidth, b.X + boxWidth + columnGap
	}
	return b.X, b.X - columnGap
}

// shorten fits a name into a box. It keeps the end, which says whose domain it is.
func shorten(name string) string {
	if letters := []rune(name); len(letters) > maxLabel {
		return "…" + string(letters[len(letters)-maxLabel+1:])
	}
	return name
}
