package admin

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/tenonfx/tenon/app/cluster"
)

// relay asks another process for its answer to a GET.
const relay cluster.Task[string, reply] = "admin.get"

const relayTimeout = 10 * time.Second

type reply struct {
	Status int
	Type   string
	Body   []byte // on the way it is compressed, to fit in a message
}

func (r reply) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", r.Type)
	w.WriteHeader(r.Status)
	_, _ = w.Write(r.Body) // the client has gone
}

func (r *recording) reply() reply {
	return reply{Status: cmp.Or(r.status, http.StatusOK), Type: r.Header().Get("Content-Type"), Body: r.body.Bytes()}
}

func (c *console) forward(ctx context.Context, process, uri string) reply {
	r, err := c.ask(ctx, process, uri)
	if err != nil {
		var failed recording
		(&answer{w: &failed}).end(nil, err)
		return failed.reply()
	}
	return r
}

func (c *console) ask(ctx context.Context, process, uri string) (r reply, err error) {
	ctx, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	members, err := cluster.Members(ctx, c.Self)
	if err != nil {
		return r, err
	} else if !slices.ContainsFunc(members, func(m cluster.Member) bool { return m.ID == process }) {
		return r, fmt.Errorf("%w: there is no process %q", errNotFound, process)
	} else if r, err = relay.Request(ctx, c.Self, cluster.To(process), uri); err != nil {
		return r, err
	}
	packed, err := gzip.NewReader(bytes.NewReader(r.Body))
	if err == nil {
		r.Body, err = io.ReadAll(packed)
	}
	return r, err
}

func (c *console) relayed(ctx context.Context, _ cluster.Process, uri string) (reply, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, uri, http.NoBody)
	if err != nil {
		return reply{}, err
	}
	var recorded recording
	c.handler(ctx).ServeHTTP(&recorded, request)
	r := recorded.reply()
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err = packer.Write(r.Body)
	err = errors.Join(err, packer.Close())
	r.Body = packed.Bytes()
	return r, err
}
