package journal_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tenonfx/tenon/hooks/journal"
)

const header = `{"format":"tenon-trace","version":1,"pid":7,"part":1}` + "\n"

func line(seq int) string {
	return fmt.Sprintf(`{"seq":%d,"time":"2026-03-01T09:30:00Z","kind":"emit","name":"é"}`+"\n", seq)
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// story reads to the end, and tells what came: "1 2 damaged@4 3 torn@6".
func story(in io.Reader) string {
	var told []string
	r, err := journal.NewReader(in)
	if err != nil {
		return tell(err)
	}
	for {
		e, err := r.Next()
		if err == nil {
			told = append(told, fmt.Sprint(e.Seq))
		} else if told = append(told, tell(err)); !errors.Is(err, journal.ErrDamaged) {
			return strings.Join(told, " ")
		}
	}
}

func tell(err error) string {
	var n int
	_, _ = fmt.Sscanf(err.Error(), "line %d", &n)
	for word, sentinel := range map[string]error{"torn": journal.ErrTorn, "damaged": journal.ErrDamaged, "newer": journal.ErrVersion} {
		if errors.Is(err, sentinel) {
			return fmt.Sprintf("%s@%d", word, n)
		}
	}
	return err.Error()
}

func TestReader(t *testing.T) {
	for name, c := range map[string]struct{ text, want string }{
		"whole":             {header + line(1) + line(5), "1 5 EOF"},
		"saved on Windows":  {"\ufeff" + strings.ReplaceAll(header+"\n"+line(1)+" \n", "\n", "\r\n"), "1 EOF"},
		"no last line end":  {header + strings.TrimSpace(line(1)), "1 EOF"},
		"new kinds, fields": {header + `{"seq":1,"time":"2026-03-01T09:30:00Z","kind":"new","x":[]}`, "1 EOF"},
		"empty":             {"", "torn@0"},
		"torn header":       {header[:20], "torn@1"},
		"torn":              {header + line(1) + line(2)[:30], "1 torn@3"},
		"zeros at the end":  {header + line(1) + "\x00\x00\x00", "1 torn@3"},
		"damaged":           {header + line(1) + "\n" + line(2)[:30] + "\n" + line(3), "1 damaged@4 3 EOF"},
		"not events":        {header + "null\n[]\n{\"seq\":1}", "damaged@2 damaged@3 damaged@4 EOF"},
		"out of order":      {header + line(2) + line(2) + line(1) + line(3), "2 damaged@3 damaged@4 3 EOF"},
		"a long line":       {header + strings.Replace(line(1), "é", strings.Repeat("x", 200_000), 1), "1 EOF"},
		"too long a line":   {header + strings.Repeat("x", 17<<20) + "\n" + line(1) + "?\n", "damaged@2 1 damaged@4 EOF"},
		"no header":         {line(1), "damaged@1"},
		"another file":      {"hello", "damaged@1"},
		"a bad header":      {`{"format":"tenon-trace","version":1,"pid":"x"}`, "damaged@1"},
		"UTF-16":            {"\xff\xfe{\x00", "damaged@1"},
		"newer":             {`{"format":"tenon-trace","version":2,"started":17}`, "newer@1"},
	} {
		t.Run(name, func(t *testing.T) { equal(t, story(strings.NewReader(c.text)), c.want) })
	}
}

func TestReaderNamesTheCause(t *testing.T) {
	for cause, text := range map[string]string{
		"not UTF-8":     header + strings.Replace(line(1), "é", "\xe9", 1),
		"CR alone":      strings.ReplaceAll(header+line(1), "\n", "\r"),
		"pid":           strings.Replace(header, "7", `"7"`, 1),
		"version":       strings.Replace(header, "1", "1.0", 1),
		"1 or more":     `{"format":"tenon-trace"}`,
		"2026-03-01 09": `{"format":"tenon-trace","version":1,"started":"2026-03-01 09:30:00Z"}`,
	} {
		r, err := journal.NewReader(strings.NewReader(text))
		if err == nil {
			_, err = r.Next()
		}
		if !errors.Is(err, journal.ErrDamaged) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want damage that names %q", err, cause)
		}
	}
}

func TestReaderPassesOnAReadError(t *testing.T) {
	equal(t, story(io.MultiReader(strings.NewReader(header+line(1)+"{"), iotest.ErrReader(errors.New("disk")))), "1 disk")
}

// Wherever a growing file is cut, the reader sees no damage, and in the end each event once.
func TestReaderFollowsAGrowingFile(t *testing.T) {
	body := line(1) + line(2) + line(3)
	for step := 1; step < len(body); step++ {
		file := bytes.NewBufferString(header)
		r, err := journal.NewReader(file)
		if err != nil {
			t.Fatal(err)
		}
		var got []uint64
		for at := 0; at < len(body); at += step {
			file.WriteString(body[at:min(at+step, len(body))])
			e, err := r.Next()
			for ; err == nil; e, err = r.Next() {
				got = append(got, e.Seq)
			}
			if !errors.Is(err, io.EOF) && !errors.Is(err, journal.ErrTorn) {
				t.Fatalf("step %d: %v", step, err)
			}
		}
		equal(t, got, []uint64{1, 2, 3})
		file.WriteString("?\n")
		_, err = r.Next()
		equal(t, tell(err), "damaged@5")
	}
}
