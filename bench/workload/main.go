// Workload writes a benchmark history to standard output.
package main

import (
	"flag"
	"log"
	"os"

	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/uot/trace"
)

func main() {
	var w workload.Replicated
	flag.IntVar(&w.Ops, "ops", 1000, "operations")
	flag.IntVar(&w.Users, "users", 16, "users")
	flag.IntVar(&w.Keys, "keys", 100, "keys")
	flag.IntVar(&w.Alive, "alive", 0, "users at a time, if they retire")
	flag.Float64Var(&w.Roam, "roam", 0, "chance that an operation goes to any replica")
	atomic := flag.Bool("atomic", false, "a single copy in place of replicas")
	shape := flag.String("shape", "", "stuck-replica, lagging-replica, user-per-request or very-stale")
	format := flag.String("format", "jsonl", "jsonl, csv or plume")
	flag.Parse()
	if w.Ops < 1 || w.Users < 1 || w.Keys < 1 || w.Alive < 0 || w.Alive > w.Users {
		log.Fatal("-ops, -users and -keys must be above 0, and -alive from 0 to -users")
	}

	events := w.Events
	if *atomic {
		events = workload.Atomic{Ops: w.Ops, Users: w.Users, Keys: w.Keys}.Events
	}
	var err error
	if *shape != "" {
		generate, known := workload.Shapes[*shape]
		if !known {
			log.Fatal("there is no such shape")
		}
		err = trace.Write(os.Stdout, generate(w.Ops), trace.JSONLines)
	} else if trace.Format(*format) == trace.Plume {
		err = workload.WritePlume(os.Stdout, events)
	} else {
		err = trace.Write(os.Stdout, workload.Table(events), trace.Format(*format))
	}
	if err != nil {
		log.Fatal(err)
	}
}
