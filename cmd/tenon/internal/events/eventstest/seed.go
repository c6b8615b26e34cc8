// Package eventstest fills an event store for the command's scripts.
package eventstest

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"os"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
)

// step adds an event, unless it has Cursor or Trim.
type step struct {
	Hook, ID string
	Payload  json.RawMessage
	Text     string // a payload that is not JSON
	Cursor   *store.Cursor
	Trim     uint64
}

// Seed is the program "seed-events DB FILE". FILE has one step a line, as JSON.
func Seed() {
	if err := seed(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func seed(ctx context.Context, db, file string) error {
	f, err := os.Open(file)
	if err != nil {
		return err
	}
	defer f.Close()
	s, err := sqlite.Open(ctx, db)
	if err != nil {
		return err
	}
	for steps := json.NewDecoder(f); err == nil && steps.More(); {
		var next step
		switch err = steps.Decode(&next); {
		case err != nil:
		case next.Cursor != nil:
			next.Cursor.Stream = next.Hook
			_, err = s.SaveCursor(ctx, *next.Cursor)
		case next.Trim > 0:
			err = s.Trim(ctx, next.Hook, next.Trim)
		default:
			at := time.Date(2026, 1, 2, 14, 2, 0, 0, time.UTC)
			_, err = s.Append(ctx, next.Hook, store.Event{ID: next.ID, Time: at, Version: 1, Payload: append(next.Payload, next.Text...)})
		}
	}
	return errors.Join(err, s.Close())
}
