package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// Escape makes text from a file or a plugin safe for one line of a terminal. Control, bidi and
// other unprintable characters become Go escapes, and a byte that is not UTF-8 becomes U+FFFD.
func Escape(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var b strings.Builder
	for _, r := range s {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// Warnf writes one escaped line to stderr, for what a person should know but is no failure.
func Warnf(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintf(cmd.ErrOrStderr(), "%s: %s\n", cmd.CommandPath(), Escape(fmt.Sprintf(format, args...)))
}

// JSONFlag adds --json to cmd.
func JSONFlag(cmd *cobra.Command, on *bool) { cmd.Flags().BoolVar(on, "json", false, "print JSON") }

// JSON writes v as one line. It also escapes what encoding/json lets through to a terminal:
// DEL, the C1 controls and bidi characters.
func JSON(w io.Writer, v any) error {
	var buf bytes.Buffer
	enc := json.NewEncoder(&buf)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return err
	}
	line := buf.Bytes()
	if bytes.ContainsFunc(line, func(r rune) bool { return r > '~' }) {
		line = nil
		for _, r := range buf.String() {
			if r <= '~' || unicode.IsPrint(r) {
				line = utf8.AppendRune(line, r)
				continue
			}
			for _, unit := range utf16.AppendRune(nil, r) {
				line = fmt.Appendf(line, `\u%04x`, unit)
			}
		}
	}
	_, err := w.Write(line)
	return err
}

// Color reports whether w is a terminal that wants colour.
func Color(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && term.IsTerminal(int(f.Fd()))
}
