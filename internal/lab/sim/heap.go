package sim

import "runtime"

// LiveHeap collects the garbage and returns the bytes that the whole process still holds.
func LiveHeap() uint64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return m.HeapAlloc
}
