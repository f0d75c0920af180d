// Package bench holds the tests and benchmarks that need a peer, a browser or an
// independent server. It is a module of its own, so that none of those reaches a
// program that imports the library. docs/performance.md has the figures.
package bench
