// SPDX-License-Identifier: MIT

// Keeps the collector at work: a goroutine for each CPU builds trees, and drops them.
package main

import (
	"runtime"
	"sync"
)

type tree struct{ left, right *tree }

func grow(depth int) *tree {
	if depth == 0 {
		return nil
	}
	return &tree{grow(depth - 1), grow(depth - 1)}
}

func main() {
	var workers sync.WaitGroup
	for cpu := 0; cpu < runtime.NumCPU(); cpu++ {
		workers.Add(1)
		go func() {
			var kept [16]*tree
			for step := 0; step < 200; step++ {
				kept[step%len(kept)] = grow(12)
			}
			workers.Done()
		}()
	}
	workers.Wait()
}
