package nats_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/samber/lo"
	"github.com/samber/lo/parallel"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
)

func event(payload string) store.Event {
	return store.Event{ID: rand.Text(), Time: time.Now(), Version: 1, Payload: []byte(payload)}
}

// operator is what the nats command has.
func operator(t testing.TB, s *server.Server) jetstream.JetStream {
	conn, err := natsgo.Connect(s.ClientURL(), natsgo.NoReconnect())
	tu.OK(t, err)
	t.Cleanup(conn.Close)
	return lo.Must(jetstream.New(conn))
}

func streamsOf(t testing.TB, s *server.Server) (all []*jetstream.StreamInfo) {
	list := operator(t, s).ListStreams(t.Context())
	for info := range list.Info() {
		all = append(all, info)
	}
	tu.OK(t, list.Err())
	return all
}

func TestProcessesThatBootAtOnceOnACluster(t *testing.T) {
	t.Parallel()
	nodes := natstest.Cluster(t)
	seqs := make([]uint64, 9)
	boot := func(hook string, nodes []*server.Server) {
		t.Helper()
		tu.OK(t, errors.Join(parallel.Times(len(seqs), func(i int) error {
			s, err := nats.Open(t.Context(), nats.Config{URL: nodes[i%len(nodes)].ClientURL(), Timeout: patience})
			if err == nil {
				defer s.Close()
				seqs[i], err = s.Append(t.Context(), hook, event("x"))
			}
			return err
		})...))
		tu.Equal(t, slices.Sorted(slices.Values(seqs)), lo.RangeFrom[uint64](1, len(seqs)))
	}
	boot("a", nodes)
	tu.Equal(t, lo.Map(streamsOf(t, nodes[0]), func(info *jetstream.StreamInfo, _ int) int { return info.Config.Replicas }), []int{3, 3})

	natstest.Stop(nodes[0])
	boot("new while a server is down", nodes[1:])
}

func TestAWriteWhoseAnswerIsLostIsMadeOnce(t *testing.T) {
	t.Parallel()
	srv := natstest.Start(t)
	link, ctx := natstest.NewLink(t).To(srv), t.Context()
	s, witness := open(t, nats.Config{URL: link.URL(), Timeout: patience}), open(t, nats.Config{URL: srv.ClientURL(), Timeout: patience})
	tu.OK(t, tu.Err(s.Append(ctx, "a", event("first"))))

	link.Deaf.Store(true)
	appended := tu.Async(func() lo.Tuple2[uint64, error] { return lo.T2(s.Append(ctx, "a", event("second"))) })
	saved := tu.Async(func() lo.Tuple2[uint64, error] { return lo.T2(s.SaveCursor(ctx, store.Cursor{Stream: "a", Name: "c"})) })
	tu.OK(t, witness.Wait(ctx, "a", 1))
	tu.Eventually(t, "the cursor is saved", func() bool { return len(lo.Must(witness.Cursors(ctx, "a"))) == 1 })
	link.To(nil).Deaf.Store(false)
	link.To(srv)

	tu.Equal(t, lo.Must(tu.Recv(t, appended).Unpack()), 2)
	tu.Equal(t, lo.Must(tu.Recv(t, saved).Unpack()), lo.Must(witness.Cursors(ctx, "a"))[0].Revision)
	tu.Equal(t, lo.Must(witness.Streams(ctx)), []store.Stream{{Name: "a", First: 1, Last: 2}})
}

func TestASilentServerIsUnavailable(t *testing.T) {
	t.Parallel()
	link := natstest.NewLink(t).To(natstest.Start(t))
	s := open(t, nats.Config{URL: link.URL(), Timeout: 2 * time.Second})
	link.Deaf.Store(true)
	_, err := s.Append(t.Context(), "a", event("x"))
	tu.Fails(t, err, nats.ErrUnavailable, `append to "a"`, link.Addr(), "no answer within 2s")
	tu.Equal(t, errors.Is(err, context.DeadlineExceeded), false)
}

func TestAListOfCursorsIsCurrentAndCheap(t *testing.T) {
	t.Parallel()
	srv, ctx := natstest.Start(t), t.Context()
	cfg := fresh(srv)
	reader, writer := open(t, cfg), open(t, cfg)
	want := lo.Times(60, func(i int) store.Cursor { return store.Cursor{Stream: "a", Name: fmt.Sprintf("%02d", i)} })
	save := func(n int) {
		for i := range want[:n] {
			want[i].Position++
			want[i].Revision = lo.Must(writer.SaveCursor(ctx, want[i]))
		}
	}
	requests := func() int64 {
		t.Helper()
		before := lo.Must(srv.Varz(nil)).InMsgs
		tu.Equal(t, lo.Must(reader.Cursors(ctx, "a")), want)
		return lo.Must(srv.Varz(nil)).InMsgs - before
	}
	save(60)
	requests()
	save(2)
	few := requests()
	tu.OK(t, writer.DeleteCursor(ctx, "a", "59"))
	want = want[:59]
	none := requests()
	save(40)
	if many := requests(); max(few, none) > 15 || many < 40 {
		t.Errorf("the server had %d, %d and %d messages for 0, 2 and 40 saves", none, few, many)
	}
}

func TestPrefixesKeepAppsApart(t *testing.T) {
	t.Parallel()
	srv, ctx := natstest.Start(t), t.Context()
	a, b := open(t, nats.Config{URL: srv.ClientURL(), Prefix: "shop"}), open(t, nats.Config{URL: srv.ClientURL(), Prefix: "shop-2"})
	name := "\xff\r\n" + strings.Repeat("注", 128)
	tu.OK(t, tu.Err(a.Append(ctx, name, event("x"))))
	tu.OK(t, tu.Err(a.SaveCursor(ctx, store.Cursor{Stream: name, Name: name})))
	tu.Equal(t, []string{lo.Must(a.Streams(ctx))[0].Name, lo.Must(a.Cursors(ctx, ""))[0].Name}, []string{name, name})
	tu.Equal(t, len(lo.Must(b.Streams(ctx)))+len(lo.Must(b.Cursors(ctx, ""))), 0)
	tu.Fails(t, tu.Err(nats.Open(ctx, nats.Config{URL: srv.ClientURL()}, nats.MustExist())), fs.ErrNotExist, "tenon_cursors")
}

func TestWhatOthersDoToTheServer(t *testing.T) {
	t.Parallel()
	srv, ctx := natstest.Start(t), t.Context()
	js, s := operator(t, srv), open(t, nats.Config{URL: srv.ClientURL(), Timeout: patience})
	bucket := lo.Must(js.KeyValue(ctx, "tenon_cursors"))
	cursor := store.Cursor{Stream: "a", Name: "c"}
	tu.OK(t, tu.Err(s.SaveCursor(ctx, cursor)))
	key := lo.Must(bucket.Keys(ctx))[0]
	tu.OK(t, tu.Err(bucket.PutString(ctx, key, "{}")))
	tu.Fails(t, tu.Err(s.Cursors(ctx, "a")), store.ErrDamaged, key)
	tu.OK(t, bucket.Delete(ctx, key))
	tu.Equal(t, lo.Must(s.Cursors(ctx, "a")), nil)
	tu.OK(t, tu.Err(s.SaveCursor(ctx, cursor)))

	tu.OK(t, tu.Err(s.Append(ctx, "a", event("x"))))
	stream, _ := lo.Find(streamsOf(t, srv), func(info *jetstream.StreamInfo) bool { return info.Config.Description == "a" })
	tu.OK(t, tu.Err(js.Publish(ctx, stream.Config.Subjects[0], []byte("foreign"))))
	tu.Equal(t, len(lo.Must(s.Read(ctx, "a", 0, 10))), 1)
	tu.Fails(t, tu.Err(s.Read(ctx, "a", 1, 10)), store.ErrDamaged, "message 2")

	stream.Config.MaxMsgs = 2
	tu.OK(t, tu.Err(js.UpdateStream(ctx, stream.Config)))
	tu.Fails(t, tu.Err(s.Append(ctx, "a", event("x"))), store.ErrFull)

	tu.OK(t, js.DeleteStream(ctx, stream.Config.Name))
	tu.Fails(t, tu.Err(s.Append(ctx, "a", event("x"))), store.ErrDamaged, "lost a stream")
	tu.Fails(t, tu.Err(s.Read(ctx, "a", 0, 1)), store.ErrDamaged, "lost a stream")

	tu.OK(t, tu.Err(js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: "other_cursors"})))
	tu.Fails(t, tu.Err(nats.Open(ctx, nats.Config{URL: srv.ClientURL(), Prefix: "other"})), nil, "another program's")
}

func TestServersThatWontDo(t *testing.T) {
	t.Parallel()
	try := func(cfg nats.Config) error { return tu.Err(nats.Open(t.Context(), cfg)) }
	link := natstest.NewLink(t)
	tu.Fails(t, try(nats.Config{URL: link.URL()}), nil, link.Addr(), "check that it runs")
	plain := natstest.Start(t, func(o *server.Options) { o.JetStream = false })
	tu.Fails(t, try(nats.Config{URL: plain.ClientURL(), Timeout: time.Second}), nil, "-js")

	small := natstest.Start(t, func(o *server.Options) { o.JetStreamMaxStore, o.MaxPayload = 100<<10, 64<<10 })
	tu.Fails(t, try(nats.Config{URL: small.ClientURL(), Replicas: 3}), nil, "nats.replicas")
	s := open(t, fresh(small))
	tu.Fails(t, tu.Err(s.Append(t.Context(), "a", event(strings.Repeat("x", 65<<10)))), store.ErrTooLarge, "max_payload")
	var err error
	for i := 0; i < 10 && err == nil; i++ {
		_, err = s.Append(t.Context(), "a", event(strings.Repeat("x", 60<<10)))
	}
	tu.Fails(t, err, store.ErrFull)
}
