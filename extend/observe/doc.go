// Package observe tells how an app is doing: request ids, an access log, a response time header,
// the routes /livez and /readyz, and Prometheus metrics by plugin, hook and route at /metrics.
//
// Add [Plugin] before other plugins, so that it sees the requests that their middleware answers.
// Any plugin can add a check, which goes when that plugin is unloaded:
//
//	observe.Readiness.Add(self, "db", db.PingContext)
package observe
