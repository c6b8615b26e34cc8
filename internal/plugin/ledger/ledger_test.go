package ledger_test

import (
	"log/slog"
	"testing"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/ledger"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func open(t *testing.T, s store.Store) *ledger.Ledger {
	t.Helper()
	l := ledger.New(slog.New(slog.DiscardHandler))
	tu.OK(t, l.Open(t.Context(), s))
	return l
}

func TestTheNextBootFindsACascadeUntilItIsCleared(t *testing.T) {
	s := store.Memory()
	tu.OK(t, open(t, s).Record(t.Context(), ledger.Change{
		Plugin: "db", Unloaded: []string{"orders", "db"}, Offered: map[string][]string{"db": {"hook query"}},
	}))
	next, followed := open(t, s), map[string]bool{}
	entries := map[string]*catalog.Entry{"db": {}, "orders": {}, "other": {}}
	next.Apply(entries, false, followed)
	tu.Equal(t, lo.MapValues(entries, func(e *catalog.Entry, _ string) bool { return e.Off == "" }), map[string]bool{"db": false, "orders": false, "other": true})
	tu.Equal(t, followed, map[string]bool{"orders": true})
	tu.Equal(t, []bool{next.IsAway("hook")("query"), next.IsAway("service")("query")}, []bool{true, false})

	cleared, err := ledger.ClearOverride(t.Context(), s, "db")
	tu.OK(t, err)
	tu.Equal(t, cleared, []string{"db", "orders"})
	tu.Equal(t, open(t, s).IsAway("hook")("query"), false)
}

func TestOnlyTheFirstVerdictOnAProposalCounts(t *testing.T) {
	s := store.Memory()
	for _, change := range []ledger.Change{
		{Plugin: "a", Proposal: &ledger.Proposal{ID: "1"}},
		{Plugin: "a", Decides: 1, Refusal: "no"},
		{Plugin: "a", Decides: 1, Unloaded: []string{"a"}},
		{Plugin: "b", Proposal: &ledger.Proposal{ID: "2"}},
	} {
		tu.OK(t, ledger.RecordChange(t.Context(), s, change))
	}
	decided := open(t, s).AtBoot()
	tu.Equal(t, len(decided.Overrides), 0)
	tu.Equal(t, lo.Map(decided.Open, func(m *ledger.Motion, _ int) string { return m.Plugin }), []string{"b"})
}
