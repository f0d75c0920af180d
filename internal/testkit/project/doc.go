// Package project has only tests, of the repository as a whole: what may import
// what, that each package has a comment and an example, and that the docs' code
// compiles and their links lead somewhere.
package project
