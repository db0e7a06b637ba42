package report

import (
	"hash/crc32"
	"image/color"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// look is how a series is drawn. Series differ in colour, marker and dash, so a chart can be printed in grey.
type look struct {
	ink    color.NRGBA
	marker draw.GlyphDrawer
	dashes []vg.Length
}

// known gives each protocol its capitals and its look, whatever it is compared with. The first
// seven colours are Okabe and Ito's, which readers with colour blindness can tell apart.
var known = []struct {
	name string
	look
}{
	{"SMART", look{color.NRGBA{0, 114, 178, 255}, draw.CircleGlyph{}, nil}},
	{"ARA", look{color.NRGBA{213, 94, 0, 255}, draw.BoxGlyph{}, []vg.Length{4, 1.5}}},
	{"HPRAAM", look{color.NRGBA{0, 158, 115, 255}, draw.PyramidGlyph{}, []vg.Length{1.2, 1.2}}},
	{"CLAR", look{color.NRGBA{204, 121, 167, 255}, draw.RingGlyph{}, []vg.Length{5, 1.5, 1.2, 1.5}}},
	{"IRP", look{color.NRGBA{230, 159, 0, 255}, draw.SquareGlyph{}, []vg.Length{8, 2}}},
	{"AODV", look{color.NRGBA{40, 40, 40, 255}, draw.TriangleGlyph{}, []vg.Length{2.5, 1}}},
	{"OLSR", look{color.NRGBA{86, 180, 233, 255}, draw.CrossGlyph{}, []vg.Length{6, 3}}},
	{"DSDV", look{color.NRGBA{136, 34, 85, 255}, draw.PlusGlyph{}, []vg.Length{1.2, 2.5}}},
	{"DSR", look{color.NRGBA{140, 81, 10, 255}, draw.CrossGlyph{}, []vg.Length{5, 1.5, 1.2, 1.5}}},
	{"babeld", look{color.NRGBA{51, 34, 136, 255}, draw.PlusGlyph{}, []vg.Length{3, 3}}},
	{"oracle", look{color.NRGBA{110, 110, 110, 255}, draw.CrossGlyph{}, nil}},
}

// spareInks are for series that are no known protocol.
var spareInks = []color.NRGBA{{17, 119, 51, 255}, {153, 153, 51, 255}, {170, 68, 153, 255}, {102, 17, 0, 255}, {68, 170, 153, 255}, {204, 102, 119, 255}}

// protocolOf returns the index in known of a label's first word, or -1, and what follows that word.
func protocolOf(label string) (index int, variant string) {
	name, _, _ := strings.Cut(label, " ")
	for i, k := range known {
		if strings.EqualFold(k.name, name) {
			return i, label[len(name):]
		}
	}
	return -1, ""
}

// display writes the protocol that starts a label as its authors do.
func display(label string) string {
	if i, variant := protocolOf(label); i >= 0 {
		return known[i].name + variant
	}
	return label
}

// looks returns the look of each line. A variant of a protocol, such as "ara -paper", has its colour with another marker
// and dash. Any other line gets a spare colour by its label, or the next one if that is taken.
func looks(lines []Line) []look {
	const halfway = 3 // from a filled marker to the hollow one
	var taken []color.NRGBA
	all := make([]look, len(lines))
	for n, line := range lines {
		i, variant := protocolOf(line.Label)
		switch {
		case i >= 0 && variant == "":
			all[n] = known[i].look
		case i >= 0:
			all[n] = known[(i+halfway)%(2*halfway)].look
			all[n].ink = known[i].ink
		default:
			spare := int(crc32.ChecksumIEEE([]byte(line.Label)) % uint32(len(spareInks)))
			for len(taken) < len(spareInks) && slices.Contains(taken, spareInks[spare]) {
				spare = (spare + 1) % len(spareInks)
			}
			taken = append(taken, spareInks[spare])
			all[n] = known[spare].look
			all[n].ink = spareInks[spare]
		}
	}
	return all
}
