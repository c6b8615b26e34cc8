package master

import (
	"runtime"
	"testing"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestCount(t *testing.T) {
	cpus := runtime.GOMAXPROCS(0)
	for _, tc := range []struct {
		Options
		variable string
		want     int
		refusal  string
	}{
		{want: cpus},
		{Options: Options{Default: 33}, want: 33},
		{Options: Options{Default: 33}, variable: "44", want: 44},
		{Options: Options{Default: 33}, variable: "0", want: cpus},
		{Options: Options{Workers: 55}, variable: "44", want: 55},
		{variable: "many", refusal: `TENON_WORKERS is "many"`},
		{variable: "-1", refusal: `TENON_WORKERS is "-1"`},
		{variable: "7001", refusal: "1024"},
		{Options: Options{Default: -2}, refusal: "-2 workers"},
	} {
		t.Setenv("TENON_WORKERS", tc.variable)
		got, err := tc.count()
		if tu.Equal(t, got, tc.want); tc.refusal != "" {
			tu.Fails(t, err, nil, tc.refusal)
		}
	}
}
