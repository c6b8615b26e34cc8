package observe

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/samber/lo"
	"github.com/samber/lo/parallel"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/plugin"
)

// collect asks a worker for its metrics, which come compressed so as to fit in a message.
const collect cluster.Task[struct{}, []byte] = "observe.metrics"

// workers gathers the metrics of a machine: any of its workers may get the scrape.
type workers struct {
	self    *plugin.Instance
	own     prometheus.Gatherer
	log     *slog.Logger
	timeout time.Duration
}

func (w workers) gather(ctx context.Context) ([]*dto.MetricFamily, error) {
	if cluster.Single(w.self) {
		return w.own.Gather()
	}
	ctx, cancel := context.WithTimeout(ctx, w.timeout)
	defer cancel()
	me := cluster.Self(w.self)
	members, err := cluster.Members(ctx, w.self)
	w.warn(err)
	// While a worker is replaced, two have its slot, and would give the same series.
	others := lo.UniqBy(lo.Filter(members, func(m cluster.Member, _ int) bool { return m.Machine == me.Machine && !m.Agent && m.Slot != me.Slot }),
		func(m cluster.Member) int { return m.Slot })
	return append(prometheus.Gatherers{w.own}, parallel.Map(others, func(m cluster.Member, _ int) prometheus.Gatherer {
		families, err := w.ask(ctx, m.ID)
		w.warn(err)
		return prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) { return families, nil })
	})...).Gather()
}

func (w workers) warn(err error) {
	if err != nil {
		w.log.Warn("a scrape lacks the metrics of other workers", "error", err)
	}
}

func (w workers) ask(ctx context.Context, id string) (families []*dto.MetricFamily, err error) {
	packed, err := collect.Request(ctx, w.self, cluster.To(id), struct{}{})
	if err != nil {
		return nil, err
	}
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	for dec := expfmt.NewDecoder(r, expfmt.NewFormat(expfmt.TypeProtoDelim)); ; {
		family := new(dto.MetricFamily)
		if err := dec.Decode(family); errors.Is(err, io.EOF) {
			return families, nil
		} else if err != nil {
			return nil, err
		}
		families = append(families, family)
	}
}

func (w workers) answer(context.Context, cluster.Process, struct{}) ([]byte, error) {
	families, err := w.own.Gather()
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	enc := expfmt.NewEncoder(packer, expfmt.NewFormat(expfmt.TypeProtoDelim))
	for _, family := range families {
		err = errors.Join(err, enc.Encode(family))
	}
	err = errors.Join(err, packer.Close())
	return packed.Bytes(), err
}
