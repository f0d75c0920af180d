// Package report shows results as text, JSON and HTML, and an audit also as a
// graph for Graphviz and a log for ShiViz.
//
// Start with [Check], which shows the report of consistency.Check: set its field Report,
// and call [Check.WriteText] or [Check.WriteHTML]. [Window] shows the result of a probe, and
// [HAS] a comparison of auditing strategies.
//
// There is one view for each kind of result. A view is a struct that holds the
// result and the options, and its methods write the formats. Whatever came
// from users, such as keys, values and names, stays text in every format.
//
// An HTML page is one file that loads nothing. [WriteHTML] puts several views on one.
package report
