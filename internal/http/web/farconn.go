package web

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/link"
)

// peer is the connection of a request, as the child first gets it.
type peer struct {
	Conn  string  `json:"conn"` // takes a connOp
	Local string  `json:"local"`
	TLS   *farTLS `json:"tls,omitempty"`
}

type farTLS struct {
	Version, CipherSuite uint16
	ServerName, Protocol string
	Peer                 [][]byte
	Verified             [][][]byte
}

// connOp is a method of a net.Conn. Only a hijacked one can be read and written.
type connOp struct {
	link.Bytes
	Op   string    `json:"op"`
	Want int       `json:"want,omitempty"`
	Time time.Time `json:"time,omitzero"`
}

func (x *crossing) peer() *peer {
	on, fctx := x.r.wire, x.r.c.Context()
	p := &peer{Local: fctx.LocalAddr().String(), Conn: export(x, func(_ context.Context, op connOp) (piece, error) {
		switch op.Op {
		case "read":
			return readPiece(x.conn, op.Want)
		case "write":
			n, err := x.conn.Write(op.Data)
			return piece{Want: len(op.Data) - n}, err
		case "readBy":
			return piece{}, on.deadlines().SetReadDeadline(op.Time)
		case "writeBy":
			return piece{}, on.deadlines().SetWriteDeadline(op.Time)
		case "closeWrite":
			return piece{}, on.conn.CloseWrite()
		}
		on.abort()
		return piece{}, nil
	})}
	if s := fctx.TLSConnectionState(); s != nil {
		raw := func(chain []*x509.Certificate, _ int) [][]byte {
			return lo.Map(chain, func(c *x509.Certificate, _ int) []byte { return c.Raw })
		}
		p.TLS = &farTLS{s.Version, s.CipherSuite, s.ServerName, s.NegotiatedProtocol, raw(s.PeerCertificates, 0), lo.Map(s.VerifiedChains, raw)}
	}
	return p
}

// farConn is the parent's connection.
type farConn struct {
	link *link.Link
	*peer
	remote net.Addr
}

func (c *farConn) do(op *connOp) (piece, error) {
	return link.Call[piece](context.Background(), c.link, c.Conn, op)
}

func (c *farConn) set(op string, t time.Time) error { return lo.T2(c.do(&connOp{Op: op, Time: t})).B }

func (c *farConn) Read(buf []byte) (int, error) {
	p, err := c.do(&connOp{Op: "read", Want: len(buf)})
	return p.into(buf, err)
}

func (c *farConn) Write(data []byte) (int, error) {
	left, err := c.do(&connOp{Op: "write", Bytes: link.Bytes{Data: data}})
	return lo.Ternary(err != nil && left.Want == 0, 0, len(data)-left.Want), err
}

func (c *farConn) Close() error                       { return c.set("close", time.Time{}) }
func (c *farConn) CloseWrite() error                  { return c.set("closeWrite", time.Time{}) }
func (c *farConn) SetReadDeadline(t time.Time) error  { return c.set("readBy", t) }
func (c *farConn) SetWriteDeadline(t time.Time) error { return c.set("writeBy", t) }
func (c *farConn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}
func (c *farConn) RemoteAddr() net.Addr { return c.remote }
func (c *farConn) LocalAddr() net.Addr  { return tcpAddr(c.Local) }

func tcpAddr(text string) net.Addr {
	addr, _ := parseHop(text)
	return net.TCPAddrFromAddrPort(addr)
}

// farSecure is a connection whose TLS is the parent's.
type farSecure struct {
	*conn
	state *farTLS
}

func (farSecure) Handshake() error { return nil }

func (c farSecure) ConnectionState() tls.ConnectionState {
	parse := func(chain [][]byte, _ int) []*x509.Certificate {
		certs, _ := x509.ParseCertificates(slices.Concat(chain...)) // the parent has parsed them
		return certs
	}
	s := c.state
	return tls.ConnectionState{
		HandshakeComplete: true, Version: s.Version, CipherSuite: s.CipherSuite, ServerName: s.ServerName, NegotiatedProtocol: s.Protocol,
		PeerCertificates: parse(s.Peer, 0), VerifiedChains: lo.Map(s.Verified, parse),
	}
}
