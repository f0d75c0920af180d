package uot

// An Analysis is what a check has derived from a history: program order, reads-from and
// happens-before. Deriving them is much of a check's work, so checks of one history can
// share it. The Report of consistency.Check has an Analysis, and the options of each
// checker take one.
//
// Passing one saves time, and never changes a result. Only consistency.Check makes one, so
// there is no use in implementing the interface: a checker ignores any other Analysis, and
// one that does not describe its history. An Analysis is safe for concurrent use.
type Analysis interface {
	// Describes reports whether the analysis is of this history, and nothing has been
	// added to the history since.
	Describes(history *Table) bool
}
