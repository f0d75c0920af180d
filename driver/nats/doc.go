// Package nats is a message bus on NATS JetStream, for readers, audit members
// and sites that run on several hosts. It needs nats-server 2.9 or later.
//
// The server does the storing, ordering and redelivering. A bus is one stream,
// a topic is a subject in it, and a consumer name is a durable pull consumer.
// With the default name, "consistency", the subjects are:
//
//	consistency.stored.topic.TOPIC   published messages
//	consistency.stored.part          the leading parts of large messages
//	consistency.request.TOPIC        requests, which are not stored
//
// In TOPIC, each byte other than an ASCII letter, a digit or one of "-_/" is
// written as %XX. An empty or long topic is replaced by its hash.
//
// # Large messages
//
// A message over the server's max_payload is split. Its leading parts are
// stored first, and each names the one before it. The last part goes to the
// topic and so commits the message: a publisher that crashes leaves nothing
// half delivered. The receiver follows the chain back and verifies a checksum.
// What is malformed, incomplete or over [Options.MaxMessage] is reported to
// [Options.OnSkip] and skipped.
//
// # Cost
//
// Publish takes one round trip for each part. A consumer name has one message
// in flight, which is what keeps the order through crashes, so it handles at
// most one message for each round trip to the server.
package nats
