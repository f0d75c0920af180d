// Package lww chooses the latest of a set of versions, so that sites that
// accept writes without asking each other all make the same choice.
//
// Start with [Resolver.Resolve] to pick the latest of some versions, or with a [Register] to
// keep the versions of one value as they arrive.
//
// It follows Neto, Rancurel and Tao, "Managing Object Versioning in
// Geo-Distributed Object Storage Systems". The choice has two steps:
//
//  1. Drop every version whose vector another one dominates: the writer of the
//     other one knew of it. What remains is the concurrent [Frontier].
//  2. Of the frontier, take the latest timestamp, then the preferred site, then
//     the lowest id. That is the work of a [Resolver].
//
// So clocks decide only between writes that did not know of each other.
//
// The order is not transitive pair by pair. Take A {a:1} at time 30, B {a:2} at
// 10 and C {c:1} at 20: B beats A, C beats B, and A beats C. A store that keeps
// only the winner so far ends with any of the three, by the order of arrival. A
// [Register] keeps the whole frontier, and always ends with C.
//
// A site with one client takes the vector of each write from [Register.Next]. A site
// with several gives each reader a [Context], and passes it to [Register.Write], so
// that a write supersedes only what its own client has seen.
//
// The frontier of n versions takes O(n·f) comparisons of vectors, where f is the
// most that are concurrent. If each write's vector covers its site's earlier
// writes, f is at most the number of sites. With contexts, it grows with the number
// of clients that write at once. The package does no I/O and reads no clock except
// in a [Guard]. Package lww/objects builds an object store on it.
package lww
