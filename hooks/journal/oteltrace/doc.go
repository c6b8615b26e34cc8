// Package oteltrace sends the emits and steps of a journal to an OpenTelemetry tracer.
//
// Each becomes a span with the times that the journal recorded, within the span of the emit or
// step in which it ran. [Follow] sends those of a running app, [ExportFiles] those of trace files,
// and [Export] those of any sequence of events. Memory use doesn't grow with the number of events.
// [Attach] makes the spans as the code runs instead, which joins them to a request's trace.
//
// The package uses only OpenTelemetry's API. The SDK, the sampler and the exporter are yours.
package oteltrace
