package settings_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/config/settings"
)

type database struct {
	Host string `env:"HOST,required"`
}

type bound struct {
	Size    int            `env:"SIZE" envDefault:"7"`
	On      bool           `env:"ON"`
	Wait    time.Duration  `env:"WAIT"`
	Hosts   []string       `env:"HOSTS" envSeparator:";"`
	Weights map[string]int `env:"WEIGHTS"`
	Home    string         `env:"PLACE,expand"`
	Cert    string         `env:"CERT,file"`
	Pin     int            `env:"PIN_SECRET"`
	Seed    string         `env:"SEED" json:"-"`
	DB      *database      `envPrefix:"DB_"`
}

func TestVariablesSetEveryKind(t *testing.T) {
	cert := filepath.Join(folder(t, texts{"cert": "pem"}), "cert")
	got, view, err := settle(t, bound{Weights: map[string]int{"a": 1}}, texts{".env": "ROOT=/srv\nCERT=/gone"},
		"SIZE=100000", "ON=yes", "WAIT=30s", "HOSTS=a; b", "WEIGHTS=b:2, c:3", "PLACE=${ROOT}/x",
		"CERT="+cert, "PIN_SECRET=1", "SEED=s", "DB_HOST=db")
	must(t, err)
	equal(t, bound{
		100000, true, 30 * time.Second, []string{"a", "b"}, map[string]int{"a": 1, "b": 2, "c": 3}, "/srv/x",
		"pem", 1, "s", &database{"db"},
	}, got)
	equal(t, tree{"orders": tree{
		"size": 100000, "on": true, "wait": "30s", "hosts": []any{"a", "b"}, "weights": tree{"a": 1, "b": 2, "c": 3},
		"home": "/srv/x", "cert": "[hidden]", "pin": "[hidden]", "seed": "[hidden]", "db": tree{"host": "db"},
	}}, view.Dump())
}

func TestAMapsValuesMayHoldItsSeparator(t *testing.T) {
	type mesh struct {
		Peers   map[string]string `env:"PEERS"`
		Headers map[string]string `env:"HEADERS" envSeparator:";" envKeyValSeparator:"="`
	}
	got, _, err := settle(t, mesh{}, nil, "PEERS=eu:https://eu.example:8443/a, us:[::1]:5432", "HEADERS=team=dGVhbQ==;accept=a,b")
	must(t, err)
	equal(t, mesh{texts{"eu": "https://eu.example:8443/a", "us": "[::1]:5432"}, texts{"team": "dGVhbQ==", "accept": "a,b"}}, got)
}

func TestVariablePrecedence(t *testing.T) {
	for name, tt := range map[string]struct {
		given, want          int
		file, dotenv, caller string
	}{
		"envDefault fills a zero":       {want: 7},
		"a Go default beats envDefault": {given: 1, want: 1},
		"a file beats envDefault":       {file: "orders: {size: 0}", want: 0},
		".env beats a file":             {file: "orders: {size: 2}", dotenv: "SIZE=3", want: 3},
		"the process beats .env":        {dotenv: "SIZE=bad", caller: "SIZE=4", want: 4},
		"empty is not set":              {file: "orders: {size: 2}", dotenv: "SIZE=", caller: "SIZE=", want: 2},
	} {
		t.Run(name, func(t *testing.T) {
			got, _, err := settle(t, bound{Size: tt.given}, texts{appFile: tt.file, ".env": tt.dotenv}, tt.caller)
			must(t, err)
			equal(t, bound{Size: tt.want}, got)
		})
	}
}

func TestOnlyTheGivenEnvironmentCounts(t *testing.T) {
	t.Setenv("SIZE", "99")
	got, _, err := settle(t, bound{}, texts{".env": "SIZE=1"})
	must(t, err)
	equal(t, 1, got.Size)
	equal(t, "99", os.Getenv("SIZE"))
}

func TestRequired(t *testing.T) {
	given := bound{DB: &database{}}
	_, _, err := settle(t, given, nil)
	wantError(t, err, settings.ErrInvalid, "orders.db.host is required", "set the variable DB_HOST")
	for _, text := range []string{"orders: {db: {host: h}}", "orders: {db: null}"} {
		_, _, err = settle(t, given, texts{appFile: text})
		must(t, err)
	}
}

func TestAFileNamedByEnvDefaultIsSecret(t *testing.T) {
	t.Chdir(folder(t, texts{"cert": "pem"}))
	got, view, err := settle(t, struct {
		Cert string `env:"CERT,file" envDefault:"cert"`
	}{}, nil)
	must(t, err)
	equal(t, "pem", got.Cert)
	equal(t, tree{"orders": tree{"cert": "[hidden]"}}, view.Dump())
}

func TestVariableErrors(t *testing.T) {
	for entry, want := range map[string]string{
		"SIZE=big":           `variable SIZE (.env:2): orders.size: got "big": want a whole number`,
		"WAIT=30":            "add a unit",
		"WEIGHTS=hunter2":    "variable WEIGHTS (.env:2): want pairs as in a:1,b:2",
		"PIN_SECRET=hunter2": "orders.pin: want a whole number",
		"CERT=hunter2":       "variable CERT (.env:2): it names a file: cannot read",
	} {
		t.Run(entry, func(t *testing.T) {
			_, _, err := settle(t, bound{}, texts{".env": "\n" + entry})
			wantError(t, err, settings.ErrInvalid, `plugin "shop"`, want)
		})
	}
}
