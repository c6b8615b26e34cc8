package plugin_test

import (
	"os"
	"testing"

	"github.com/tenonfx/tenon/internal/testutil/both"
)

var transports both.Transports

func TestMain(m *testing.M) {
	transports.M = m
	os.Exit(transports.Run())
}
