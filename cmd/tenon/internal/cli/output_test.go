package cli

import (
	"encoding/json"
	"os"
	"runtime"
	"strings"
	"testing"
	"unicode"
)

const hostile = "a\x1b[2J\r\n\t\x7f\u009b\u202e\u2066\U000e0001é世"

func TestOutputIsSafeAndLosesNothing(t *testing.T) {
	if got, want := Escape(hostile+"\xff"), `a\x1b[2J\r\n\t\x7f\u009b\u202e\u2066\U000e0001é世`+"\ufffd"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	var out strings.Builder
	var back string
	if err := JSON(&out, hostile); err != nil || json.Unmarshal([]byte(out.String()), &back) != nil || back != hostile {
		t.Errorf("%v: %q came back as %q", err, &out, back)
	}
	if strings.ContainsFunc(strings.TrimSuffix(out.String(), "\n"), func(r rune) bool { return !unicode.IsPrint(r) }) {
		t.Errorf("unsafe JSON %q", &out)
	}
}

func TestColor(t *testing.T) {
	t.Setenv("NO_COLOR", "")
	t.Setenv("TERM", "xterm")
	null, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer null.Close()
	if Color(null) || Color(&strings.Builder{}) {
		t.Error("colour without a terminal")
	}
	terminal, err := os.OpenFile("/dev/ptmx", os.O_RDWR, 0)
	if err != nil {
		t.Skip(err)
	}
	defer terminal.Close()
	if runtime.GOOS != "linux" {
		t.Skip("only on Linux is this end of a pseudo-terminal a terminal")
	}
	if !Color(terminal) {
		t.Error("no colour on a terminal")
	}
	if t.Setenv("NO_COLOR", "1"); Color(terminal) {
		t.Error("colour in spite of NO_COLOR")
	}
}
