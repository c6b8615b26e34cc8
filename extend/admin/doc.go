// Package admin is the console: a web page and a JSON API that show a running app, and load, unload
// and deploy in it. `tenon plugin`, `tenon routes` and `tenon graph` use the same API.
//
// Add [Plugin] to fx.New. In the environment "local" it listens on 127.0.0.1:7002, and its token is
// in the file admin.token of the run folder. Elsewhere it is off until it is given an address or a token.
package admin
