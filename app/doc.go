// Package app joins hooks, config, services, plugins and the HTTP server into one fx option.
//
//	func main() {
//		fx.New(app.Module(), orders.Plugin, audit.Plugin).Run()
//	}
//
// fx.New settles config and builds the plugins. Start runs their OnStart hooks and gates, and then
// opens the listener. Stop, which Run calls on SIGINT and SIGTERM, finishes running requests and
// closes everything in reverse order.
package app
