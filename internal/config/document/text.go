package document

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/samber/lo"
)

// Text returns a file's content as UTF-8 with "\n" line ends and no byte-order mark.
// It refuses what it would have to guess at, such as a legacy code page.
func Text(label string, data []byte) (string, error) {
	if len(data) > MaxSize {
		return "", fmt.Errorf("%s: %w: larger than %d MiB", label, ErrLimit, MaxSize>>20)
	}
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return "", errorAt(label, 1, "the file is in UTF-32; save it as UTF-8")
	}
	encoding := "UTF-8"
	if order := utf16Order(data); order != nil {
		encoding, data = "UTF-16", fromUTF16(data, order)
	}
	text := strings.TrimLeft(string(data), "\ufeff")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")

	line := 1
	for i, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd"):
			return "", errorAt(label, line, "invalid %s; save the file as UTF-8", encoding)
		case r != '\t' && unicode.IsControl(r):
			return "", errorAt(label, line, "control character %U; remove it, and save the file as UTF-8 text", r)
		}
	}
	return text, nil
}

// utf16Order returns nil if data is not UTF-16. Without a mark, the zero halves of ASCII tell.
func utf16Order(data []byte) binary.ByteOrder {
	var zeros [2]int
	for i, c := range data {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch many := len(data) / 8; {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return binary.BigEndian
	case zeros[1]-zeros[0] > many:
		return binary.LittleEndian
	case zeros[0]-zeros[1] > many:
		return binary.BigEndian
	}
	return nil
}

// fromUTF16 ends its result with an invalid byte at the first fault, so that Text finds the line.
func fromUTF16(data []byte, order binary.ByteOrder) []byte {
	units := lo.Times(len(data)/2, func(i int) uint16 { return order.Uint16(data[2*i:]) })
	again := utf16.Encode(utf16.Decode(units)) // differs at a surrogate that has no partner
	good := lo.TakeWhile(lo.Range(len(units)), func(i int) bool { return units[i] == again[i] })
	return []byte(string(utf16.Decode(units[:len(good)])) + lo.Ternary(2*len(good) < len(data), "\xff", ""))
}
