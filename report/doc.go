// Package report shows results as text, JSON and HTML.
//
// There is one view for each kind of result. A view is a struct that holds the
// result and the options, and its methods write the formats. Whatever came
// from users, such as keys, values and names, stays text in every format.
package report
