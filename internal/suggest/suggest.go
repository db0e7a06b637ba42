// Package suggest finds the name that a user probably meant.
package suggest

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxTyped bounds the work spent on a name that is plainly no typing slip.
const maxTyped = 64

// Nearest returns the known name with the fewest edits from typed, ignoring letter case.
func Nearest(typed string, known []string) string {
	typed = strings.ToLower(typed[:min(len(typed), maxTyped)])
	nearest, fewest := "", -1
	for _, name := range known {
		if edits := levenshtein.ComputeDistance(typed, strings.ToLower(name)); fewest < 0 || edits < fewest {
			nearest, fewest = name, edits
		}
	}
	return nearest
}
