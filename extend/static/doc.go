// Package static serves the files of app/public at /public/.
//
//	//go:embed app/public
//	var public embed.FS
//
//	fx.New(app.Module(), static.Plugin, static.Files(public))
//
// The folder on disk needs no option. Files adds a file system, for main or for any plugin.
// A request for a file that is not there goes on to the next route.
package static
