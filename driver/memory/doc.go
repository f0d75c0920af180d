// Package memory is a message bus inside one process. It has the methods and
// the guarantees of the bus in driver/nats, so code that is tested on one runs
// on the other. It uses the standard library only, starts no goroutine, and
// works under [testing/synctest].
//
// A topic is a log. [Bus.Publish] appends to it, and each consumer name has a
// position in it, which [Bus.Consume] advances. [Bus.Request] and [Bus.Serve]
// make round trips that are not stored.
//
// # What is kept
//
// A message is kept until every name that has ever consumed its topic has
// acknowledged it, and for as long as the topic has had no consumer. So a
// consumer that is slow or away loses nothing.
//
// After that the message is history, which only a name that is new to the topic
// can want. The bus keeps the newest [Options.History] bytes of history over all
// topics. A new name starts at the topic's oldest message that is still kept,
// and [Options.OnDropped] is told if that is not the first.
//
// While consumers keep up, memory is therefore bounded by History, plus a few
// hundred bytes for each topic and consumer name. A topic that nobody consumes,
// or whose consumer never returns, grows without bound.
package memory
