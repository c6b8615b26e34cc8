package nats

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ErrUnavailable is for a call that NATS did not answer in time, or that found it away. A write
// that fails so may still have been made.
var ErrUnavailable = errors.New("NATS is unavailable")

var (
	errNoLeader     = errors.New("the stream has no leader")
	errDisconnected = errors.New("the connection is down")
)

// The server's error codes, from its errors.json.
const (
	codeAccountFull           = 10002
	codeNoPeers               = 10005
	codeClusterAway           = 10008
	codeNotLeader             = 10009
	codeNoResources           = 10023
	codeNoMessage             = 10037
	codeNoJetStreamForAccount = 10039
	codeStorageFull           = 10047
	codeNameInUse             = 10058
	codeNoStream              = 10059
	codeWrongSequence         = 10071
	codeNoReplicas            = 10074
	codeNoJetStream           = 10076
	codeNotStored             = 10077
	codeMaxBytesRequired      = 10113
	codeStreamTooLarge        = 10122
	codeStreamOffline         = 10118
	codeDuplicateUnderWay     = 10158
	codeRivalUnderWay         = 10164
)

func isCode(err error, codes ...jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && slices.Contains(codes, api.ErrorCode)
}

func isFull(err error) bool {
	return !passing(err) && isCode(err, codeAccountFull, codeNoResources, codeStorageFull, codeNotStored)
}

// passing reports whether another try may go better.
func passing(err error) bool {
	api, _ := errors.AsType[*jetstream.APIError](err)
	return api != nil && (api.Code == http.StatusTooManyRequests || api.Code == http.StatusServiceUnavailable && api.ErrorCode == 0) ||
		isCode(err, codeNotStored) && strings.Contains(api.Description, "closed") || // the server is stopping
		isCode(err, codeNoPeers, codeClusterAway, codeNotLeader, codeStreamOffline, codeDuplicateUnderWay) ||
		slices.ContainsFunc([]error{
			context.DeadlineExceeded, errNoLeader, errDisconnected,
			natsgo.ErrTimeout, natsgo.ErrNoResponders, natsgo.ErrReconnectBufExceeded, natsgo.ErrConnectionReconnecting, natsgo.ErrConnectionClosed,
		}, func(target error) bool { return errors.Is(err, target) })
}
