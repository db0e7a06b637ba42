package proto

import "math"

// metresPerDegree is the length of a degree of latitude on a sphere of the Earth's mean radius.
const metresPerDegree = 111_195

// Place returns the position that lies east and north metres from latitude and longitude 0.
// The lab puts its plane there.
func Place(east, north float64) Position {
	return Position{Latitude: north / metresPerDegree, Longitude: east / metresPerDegree}
}

// Offset returns how many metres east and north of p the position q lies.
// The Earth is taken as flat, which holds over the size of a mesh.
func (p Position) Offset(q Position) (east, north float64) {
	narrowing := math.Cos((p.Latitude + q.Latitude) / 2 * math.Pi / 180)
	return math.Remainder(q.Longitude-p.Longitude, 360) * narrowing * metresPerDegree, (q.Latitude - p.Latitude) * metresPerDegree
}

// Distance returns the metres between two positions.
func (p Position) Distance(q Position) float64 { return math.Hypot(p.Offset(q)) }
