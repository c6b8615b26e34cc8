package nats

import (
	"errors"
	"testing"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestOnlyAClusterOfOldServersIsRefused(t *testing.T) {
	tu.Fails(t, checkVersion("2.9.10", 3), nil, "version 2.9.10", "2.9.21 or later")
	tu.OK(t, errors.Join(checkVersion("2.9.10", 1), checkVersion("2.9.21", 3), checkVersion("2.10.0", 3), checkVersion("2.12.0-RC.1", 5)))
}
