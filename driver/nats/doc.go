// Package nats is a message bus on NATS JetStream, for readers, audit members
// and sites that run on several hosts. It needs nats-server 2.9 or later.
//
// [NewBus] makes a [Bus] of a connection that you already have. Pass it to package audit,
// lww/objects or window/probe/remote, which call its methods.
//
// The server does the storing, ordering and redelivering. A bus is one stream,
// a topic is a subject in it, and a consumer name is a durable pull consumer.
// With the default name, "consistency", the subjects are:
//
//	consistency.stored.topic.TOPIC   published messages
//	consistency.stored.part          the leading parts of large messages
//	consistency.request.TOPIC        requests, which are not stored
//	consistency.request.holder.NAME  asks whether a consumer name is in use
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
// # Faults
//
// If the stream is gone, as after a restart on an empty disk, the bus makes it again
// with the settings that it had, and each consumer starts at its first message.
// [Bus.NextLoss] tells receivers, so that they can fetch elsewhere what it held.
//
// # Cost
//
// Publish takes one round trip for each part, and calls may be concurrent. A consumer
// fetches up to 256 messages or 4 MiB in one round trip, and each leading part of a large
// message in one more. Consume takes up to six round trips to start.
package nats
