package hpraam

// ring is a first-in, first-out list that allocates only when it grows.
type ring[T any] struct {
	slots       []T // a power of two of them
	head, count int
}

func (r *ring[T]) len() int { return r.count }

// at returns the ith oldest item. The pointer is good until the next push.
func (r *ring[T]) at(i int) *T { return &r.slots[(r.head+i)&(len(r.slots)-1)] }

func (r *ring[T]) push(item T) {
	if r.count == len(r.slots) {
		grown := make([]T, max(4, 2*r.count))
		copy(grown[copy(grown, r.slots[r.head:]):], r.slots[:r.head])
		r.slots, r.head = grown, 0
	}
	*r.at(r.count) = item
	r.count++
}

func (r *ring[T]) pop() T {
	var zero T
	item := *r.at(0)
	*r.at(0) = zero
	r.head, r.count = (r.head+1)&(len(r.slots)-1), r.count-1
	return item
}
