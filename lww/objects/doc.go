// Package objects is a versioned object store whose sites accept writes without
// asking each other, and agree on the latest version of each object. It is the
// system of Neto, Rancurel and Tao, "Managing Object Versioning in
// Geo-Distributed Object Storage Systems".
//
// Start with [Open], which returns a [Site] to put objects into and get them from. With
// several sites, run [Site.Replicate] at each.
//
// Every put or delete makes a new version, and no version is ever removed. An
// object's data goes to [Stripes], which all sites share, in immutable pieces of
// 1 MiB. Its versions go to the [Metadata] of the site, an ordered key-value
// store. Package lww picks the latest one, at a time that the [Strategy] sets:
//
//	                  round trips to the metadata   what a get reads
//	WriteRepair       put 2, get 1                  one key
//	ReadRepair        put 1, get 1                  every version of the object
//	ReadRepairBySite  put 1, get 1                  the newest version of each site
//
// A put can be one round trip because it needs no read to make its vector. Each
// site numbers all of its writes in one sequence, and keeps one vector of what
// it has received. Each version is committed together with an entry in the
// site's log, and replication is copying log entries: [Site.Updates] reads them
// and [Site.Apply] stores them. An entry becomes visible only after all that its
// vector covers, so a write never supersedes a version that its site had not
// received. [Site.Replicate] runs this exchange over a message bus.
//
// [Site.Put] supersedes all that its site has, even what its caller never read.
// [Site.PutBasedOn] supersedes only the versions that it names, so that a lost update
// shows. [Site.PutIfLatest] fails if the latest version at its site is not the one that
// its caller read. [Site.Status] tells how far a site is behind its peers.
//
// Both stores are in memory by default. Package driver/postgres has a Metadata,
// driver/s3 has Stripes, and driver/nats has a Bus.
//
// # Limits
//
// An id is any 1 to 1,024 bytes, and an object is at most 16 GiB. A site's name
// is 1 to 64 ASCII letters, digits, and "-", "_" or ".". A page of a listing has at
// most 1,000 objects, and a message 1 MiB, which the bus must carry.
//
// Each time that a site starts on empty metadata and writes, it adds an entry to all
// later vectors: its name and about 20 bytes. A put whose version would not fit in a
// message fails. That takes 4,000 such starts with the longest names and the largest
// object, and about 35,000 with names of five letters and a small object.
//
// No version, marker or log entry is ever removed, nor are the stripes of a put that
// failed. [Site.History] holds all versions of an object in memory.
package objects
