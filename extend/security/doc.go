// Package security sets safe response headers and refuses cross-site requests, with Fiber's helmet
// and csrf middleware. Both are guards: no route that they cover is served without them.
//
// Add [Plugin] to the app. A request that is not a GET, HEAD, OPTIONS or TRACE must then repeat the
// token of its cookie: a form has {{csrfField}}, and a script sends [TokenHeader]. An API that takes
// no cookies opts out in config:
//
//	security:
//	  csrf:
//	    ignore: [/api]
//
// The server keeps no tokens, so they hold across reloads, restarts and processes.
package security
