package http

import "github.com/tenonfx/tenon/internal/http/web"

// Server tells where the app listens. The host provides it to main and to every plugin.
// The port opens after willReady. Until then, and if http.listen is false, its methods return "".
type Server web.Info

// Addr returns the host and the port, which is the real one if config asked for port 0.
func (s *Server) Addr() string { return (*web.Info)(s).Addr() }

// URL returns the URL at which this machine reaches the app, such as "http://127.0.0.1:7001".
func (s *Server) URL() string { return (*web.Info)(s).URL() }
