package council

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
)

// vote has two members vote on a proposal of the first. The second gives failure, or is silent.
func vote(t *testing.T, failure error, silent bool) (*ledger.Decided, error) {
	log := durable.New(store.Memory(), durable.Defaults(), slog.New(slog.DiscardHandler))
	first, second := &member{log: log, id: "first"}, &member{log: log, id: "second"}
	lo.Must0(errors.Join(first.join(t.Context()), second.join(t.Context())))
	lo.Must0(ledger.RecordChange(t.Context(), log.Store(), ledger.Change{Plugin: "p", Proposal: &ledger.Proposal{By: "first"}}))
	cast := func(m *member, failure error) error {
		motion, err := m.next(t.Context(), true)
		lo.Must0(err)
		return m.vote(t.Context(), motion, failure, ledger.Change{Unloaded: []string{"p"}}, time.Second)
	}
	verdict := lo.Async(func() error { return cast(first, nil) })
	var heard error
	if !silent {
		heard = cast(second, failure)
	}
	err := <-verdict
	if !silent {
		equal(t, fmt.Sprint(heard), fmt.Sprint(err))
	}
	return lo.Must(ledger.ReadChanges(t.Context(), log.Store())), err
}

func TestAChangeNeedsTheYesOfEveryMember(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		decided, err := vote(t, nil, false)
		lo.Must0(err)
		equal(t, lo.Keys(decided.Overrides), []string{"p"})

		decided, err = vote(t, errors.New("no disk"), false)
		equal(t, errors.Is(err, ErrRefused) && strings.HasSuffix(err.Error(), "no disk"), true)
		equal(t, len(decided.Overrides)+len(decided.Open), 0)

		decided, err = vote(t, nil, true)
		equal(t, errors.Is(err, ErrRefused) && strings.HasSuffix(err.Error(), "no answer from second"), true)
		equal(t, len(decided.Overrides)+len(decided.Open), 0)
	})
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
