package main

import (
	"bytes"
	"context"
	"io"
	"sync"
	"time"
)

// blockedGrace is how long an interrupted command still waits for a call that
// blocks, so that a reader which is only slow gets the last rows and the message.
const blockedGrace = 500 * time.Millisecond

// unlessBlocked returns what call returns, or ctx's error if call outlasts ctx by
// blockedGrace. Nothing can cancel the opening of a FIFO or a write to a full
// pipe, so call is then left behind, and must have nothing to clean up.
func unlessBlocked[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return result, err
	case <-time.After(blockedGrace):
		var none T
		return none, ctx.Err()
	}
}

// interruptibleWriter is a stream whose reader cannot keep an interrupted command alive.
type interruptibleWriter struct {
	ctx    context.Context
	stream io.Writer

	mu sync.Mutex
	// leftBehind is closed when the last write that was given up on ends.
	leftBehind chan struct{}
}

func newInterruptibleWriter(ctx context.Context, stream io.Writer) *interruptibleWriter {
	return &interruptibleWriter{ctx: ctx, stream: stream}
}

// Write fails at once while an earlier write is still blocked, so that a draining
// server does not wait anew for each line of its log.
func (w *interruptibleWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.leftBehind != nil {
		select {
		case <-w.leftBehind:
		default:
			return 0, w.ctx.Err()
		}
	}
	data, ended := bytes.Clone(p), make(chan struct{}) // the write may outlive p
	n, err := unlessBlocked(w.ctx, func() (int, error) {
		defer close(ended)
		return w.stream.Write(data)
	})
	select {
	case <-ended:
	default:
		w.leftBehind = ended
	}
	return n, err
}

// Err is the interrupt if it cost any output, for callers that ignore Write's error.
func (w *interruptibleWriter) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.leftBehind != nil {
		return w.ctx.Err()
	}
	return nil
}
