// Command cecilia scores sequences with neural networks and recurrent kernel networks,
// privately among three parties or in plaintext, and trains and imports the models.
package main

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"syscall"
)

const version = "0.2.0"

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	// The first signal asks for an orderly end. A second one ends the process.
	context.AfterFunc(ctx, stop)
	// With SIGPIPE caught, a closed pipe is an ordinary error, and clean-up runs.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	// A synced write holds its thread, and the runtime is slow to start another.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
	os.Exit(execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
