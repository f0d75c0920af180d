// Package uot records what users do against a store, and checks each read as
// it happens.
//
// The name is from the user operation table of Liu, Wang and Wu, "Consistency
// as a Service: Auditing Cloud Consistency". A user is one sequential client.
// Each of its operations is an [Op], with a logical and a physical vector, and
// a [Table] lists them. The tables of all users are a history, which the
// packages causal and staleness audit, and package trace saves and loads.
package uot
