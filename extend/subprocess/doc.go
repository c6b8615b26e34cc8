// Package subprocess runs a Go plugin as a program of its own, so that a reload brings new code.
//
// The plugin is the same as one that is compiled in. Its program is one line:
//
//	func main() { subprocess.Serve(audit.Plugin) }
//
// The host has [Plugin], and names the program in config/plugin.yaml:
//
//	audit: {path: bin/audit}
//
// Routes, middleware, hooks, jobs, config, logs and steps cross between the two. Go values don't.
// The program is trusted code: the host is safe from its crashes, and from nothing else.
package subprocess
