// Package online runs the three parties, and the people who use them, over
// mutually authenticated TLS 1.3.
//
// To compute in one process, pass a [primitives.Program] to [RunLocal], or start a
// [Local] cluster and call [Local.Score] with a model.
//
// On three hosts, each party calls [Start] with its own [Config]. An owner, a
// dealer and the labs then use a [Client]: [Client.Push], [Client.Deal] and
// [Client.Predict]. A neural network goes by [Client.PushNetwork] and [Local.ScoreNetwork].
//
// To run a program of their own, all three parties call
// [Server.Deal] ahead of time and [Server.Run] when the inputs are there.
//
// For tests, [LocalOptions] can seed a cluster and record it, and [Replay] checks
// each party against the record.
package online
