package globals

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dop251/goja"
)

// The text encodings of the embedded engine's Buffer, as lenient as those of Node.js.
// Text is UTF-16, because a Go string cannot hold half a surrogate pair.

func codeUnits(v goja.Value) []uint16 {
	text, ok := v.(goja.String)
	if !ok {
		return nil
	}
	units := make([]uint16, text.Length())
	for i := range units {
		units[i] = text.CharAt(i)
	}
	return units
}

func encodeText(text []uint16, encoding string) (data []byte) {
	switch encoding {
	case "utf8":
		return []byte(string(utf16.Decode(text)))
	case "utf16le":
		data, _ = binary.Append(nil, binary.LittleEndian, text)
		return data
	}
	data = make([]byte, len(text))
	for i, unit := range text {
		data[i] = byte(unit)
	}
	switch encoding {
	case "hex":
		data, _ = hex.DecodeString(string(data)) // keeps what comes before a bad digit
	case "base64", "base64url":
		return decodeBase64(data)
	}
	return data
}

// decodeBase64 takes both alphabets, skips other characters, and stops at padding.
func decodeBase64(text []byte) (data []byte) {
	const digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_"
	bits, count := 0, 0
	for _, char := range text {
		digit := strings.IndexByte(digits, char)
		switch {
		case char == '=':
			return data
		case digit < 0:
			continue
		case digit >= 64:
			digit -= 2
		}
		if bits, count = bits<<6|digit, count+6; count >= 8 {
			count -= 8
			data = append(data, byte(bits>>count))
		}
	}
	return data
}

func decodeText(data []byte, encoding string) []uint16 {
	mask := byte(0xff)
	switch encoding {
	case "utf8":
		return decodeUTF8(data)
	case "utf16le":
		text := make([]uint16, len(data)/2)
		for i := range text {
			text[i] = binary.LittleEndian.Uint16(data[2*i:])
		}
		return text
	case "hex":
		data = hex.AppendEncode(nil, data)
	case "base64":
		data = base64.StdEncoding.AppendEncode(nil, data)
	case "base64url":
		data = base64.RawURLEncoding.AppendEncode(nil, data)
	case "ascii":
		mask = 0x7f
	}
	text := make([]uint16, len(data))
	for i, b := range data {
		text[i] = uint16(b & mask)
	}
	return text
}

// decodeUTF8 gives one U+FFFD for a sequence that is cut short, where Go gives one for each byte.
func decodeUTF8(data []byte) []uint16 {
	text := make([]uint16, 0, len(data))
	for len(data) > 0 {
		char, size := utf8.DecodeRune(data)
		if char == utf8.RuneError && size == 1 {
			for size < len(data) && !utf8.FullRune(data[:size+1]) {
				size++
			}
		}
		text, data = utf16.AppendRune(text, char), data[size:]
	}
	return text
}
