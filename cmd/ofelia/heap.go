package main

import "os"

// heapFloor makes the collector wait for this much more garbage. A service's live
// heap is a few megabytes, so under load it would collect a hundred times a second.
// The runtime has no setting for that; these bytes are never touched, and take no memory.
var heapFloor []byte //nolint:unused // Only the collector looks at it.

func raiseHeapFloor() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		heapFloor = make([]byte, 24<<20)
	}
}
