// Package project has only tests, of the repository as a whole: what may import
// what, and that the docs' code compiles and their links lead somewhere.
package project
