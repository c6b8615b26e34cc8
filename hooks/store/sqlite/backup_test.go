package sqlite_test

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestABackupOfABusyStoreIsWholeAndPrivate(t *testing.T) {
	dir := t.TempDir()
	path, to := filepath.Join(dir, "events.db"), filepath.Join(dir, "copy?.db")
	s := lo.Must(sqlite.Open(t.Context(), path))
	var acknowledged atomic.Uint64
	writing := tu.Async(func() error {
		for {
			seq, err := s.Append(t.Context(), "a", store.Event{Time: time.Now(), Payload: make([]byte, 10<<10)})
			if err != nil {
				return err
			}
			acknowledged.Store(seq)
		}
	})
	tu.Eventually(t, "it has some size", func() bool { return acknowledged.Load() > 300 })
	before := acknowledged.Load()
	tu.OK(t, errors.Join(sqlite.Backup(t.Context(), path, to), s.Close()))
	tu.Fails(t, tu.Recv(t, writing), store.ErrClosed)
	if runtime.GOOS != "windows" {
		tu.Equal(t, lo.Must(os.Stat(to)).Mode().Perm(), 0o600)
	}

	copied := lo.Must(sqlite.Open(t.Context(), to, sqlite.MustExist()))
	defer copied.Close()
	last := lo.Must(copied.Streams(t.Context()))[0].Last
	tu.Equal(t, last >= before, true)
	for after := uint64(0); after < last; {
		after += uint64(len(lo.Must(copied.Read(t.Context(), "a", after, 100))))
	}
}
