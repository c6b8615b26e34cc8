package oteltrace_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"strings"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal/oteltrace"
	"github.com/tenonfx/tenon/plugin"
)

func ExampleFollow() {
	spans := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))

	a := fx.New(app.Module(), app.LogHandler(slog.DiscardHandler), apptest.Set("http.listen", false),
		plugin.New(plugin.Meta{Name: "cache"}, fx.Invoke(func(p *plugin.Instance) {
			p.Gate("warm", func(context.Context) error { return nil })
		})),
		fx.Invoke(func(j *hooks.Journal, lc fx.Lifecycle) {
			stop := oteltrace.Follow(j, provider.Tracer("tenon"))
			lc.Append(fx.StopHook(provider.Shutdown))
			lc.Append(fx.StopHook(stop)) // runs first
		}),
	)
	if err := a.Start(context.Background()); err != nil {
		log.Fatal(err)
	}
	if err := a.Stop(context.Background()); err != nil {
		log.Fatal(err)
	}

	for _, s := range spans.Ended() {
		if name := s.Name(); name == "build cache" || name == "gate warm" {
			fmt.Println(name)
		}
	}
	// Output:
	// build cache
	// gate warm
}

func ExampleExportFiles() {
	spans := tracetest.NewSpanRecorder()
	tracer := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)).Tracer("tenon")

	file := strings.NewReader(`{"format":"tenon-trace","version":1,"pid":4242,"part":1}
{"seq":1,"time":"2026-03-01T09:30:00Z","kind":"start","owner":"db","type":"gate","name":"migrate"}
{"seq":2,"time":"2026-03-01T09:30:02Z","kind":"run","ref":1,"duration":2000000000,"outcome":"error","error":"locked"}`)
	if err := oteltrace.ExportFiles(context.Background(), tracer, file); err != nil {
		fmt.Fprintln(os.Stderr, err)
	}

	for _, s := range spans.Ended() {
		fmt.Println(s.Name(), s.EndTime().Sub(s.StartTime()), s.Status().Code, s.Status().Description)
	}
	// Output: gate migrate 2s Error locked
}
