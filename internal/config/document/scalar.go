package document

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// IsScalar reports whether a value of type t is written as one piece of text.
func IsScalar(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Struct, reflect.Map, reflect.Slice, reflect.Array:
		return hasTextForm(t) || t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8
	default:
		return true
	}
}

func hasTextForm(t reflect.Type) bool {
	return t == reflect.TypeFor[url.URL]() ||
		reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// setText parses text with the type's own parser, whose errors may quote it.
func setText(v reflect.Value, text string) (err error) {
	defer func() {
		if errors.Is(err, protect.ErrPanic) {
			err = errors.New("its UnmarshalText panicked: " + strings.TrimPrefix(protect.Brief(err), "panic: "))
		}
	}()
	defer protect.Catch(&err)
	fresh := reflect.New(v.Type())
	switch p := fresh.Interface().(type) {
	case *url.URL:
		err = p.UnmarshalBinary([]byte(text))
	case *time.Time:
		*p, err = time.Parse(time.DateOnly, text)
		if err != nil {
			*p, err = time.Parse(time.RFC3339, strings.Replace(text, " ", "T", 1))
		}
		if err != nil {
			err = errors.New("want a date such as 2024-12-31, or a time with its zone such as 2024-12-31T18:00:00Z")
		}
	case encoding.TextUnmarshaler:
		err = p.UnmarshalText([]byte(text))
	}
	if err == nil {
		v.Set(fresh.Elem())
	}
	return err
}

// setBasic parses text by v's kind. Its errors never quote the text.
func setBasic(v reflect.Value, text string) error {
	trimmed := strings.TrimSpace(text)
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Slice:
		v.SetBytes([]byte(text))
	case v.Type() == reflect.TypeFor[time.Duration]():
		return setDuration(v, trimmed)
	case v.Kind() == reflect.Bool:
		return setBool(v, trimmed)
	case v.CanInt(), v.CanUint():
		return setInteger(v, trimmed)
	case v.CanFloat():
		f, ok := parseFloat(trimmed)
		if !ok {
			return errors.New("want a number, such as 1.5")
		}
		if v.OverflowFloat(f) {
			return fmt.Errorf("want a number that fits a %s", v.Kind())
		}
		v.SetFloat(f)
	default:
		return fmt.Errorf("want a %s, which only Go code can set", v.Type())
	}
	return nil
}

func setBool(v reflect.Value, text string) error {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y", "on", "1":
		v.SetBool(true)
	case "false", "f", "no", "n", "off", "0":
		v.SetBool(false)
	default:
		return errors.New("want true or false (or yes, no, on, off)")
	}
	return nil
}

func setDuration(v reflect.Value, text string) error {
	d, err := time.ParseDuration(text)
	if f, bare := parseFloat(text); bare && f != 0 {
		return errors.New("want a duration; add a unit, as in 30s or 500ms")
	} else if !bare && err != nil {
		return errors.New("want a duration such as 500ms, 30s or 1h30m")
	}
	v.SetInt(int64(d))
	return nil
}

func setInteger(v reflect.Value, text string) error {
	i, err := parseInteger(text)
	if err != nil {
		return err
	}
	switch unused := 64 - v.Type().Bits(); {
	case v.CanInt() && i.IsInt64() && !v.OverflowInt(i.Int64()):
		v.SetInt(i.Int64())
	case v.CanInt():
		return fmt.Errorf("want a whole number from %d to %d", int64(math.MinInt64)>>unused, int64(math.MaxInt64)>>unused)
	case i.IsUint64() && !v.OverflowUint(i.Uint64()):
		v.SetUint(i.Uint64())
	default:
		return fmt.Errorf("want a whole number from 0 to %d", uint64(math.MaxUint64)>>unused)
	}
	return nil
}

func parseInteger(text string) (*big.Int, error) {
	// Parsing is quadratic, and no integer type needs more digits, even in binary.
	const maxDigits = 128
	if len(text) <= maxDigits {
		i, ok := new(big.Int).SetString(text, 0)
		if zeroPadded(text) && (!ok || i.BitLen() > 3) {
			return nil, errors.New("a leading zero could mean octal; drop it, or write octal as in 0o644")
		}
		if ok {
			return i, nil
		}
	}
	// 1e6 and 20.0 are whole numbers, as long as a float holds them exactly.
	if f, ok := parseFloat(text); ok && f == math.Trunc(f) && math.Abs(f) < 1<<53 && !looksGrouped(text) {
		return big.NewInt(int64(f)), nil
	}
	return nil, errors.New("want a whole number")
}

// looksGrouped is true of 10.000, which is ten to some people and ten thousand to others.
func looksGrouped(text string) bool { return strings.HasSuffix(text, ".000") }

func zeroPadded(text string) bool {
	digits := strings.TrimLeft(text, "+-")
	return len(digits) > 1 && digits[0] == '0' && strings.Trim(digits, "0123456789_") == ""
}

func parseFloat(text string) (float64, bool) {
	text = strings.NewReplacer(".inf", "inf", ".nan", "nan", "_", "").Replace(strings.ToLower(text))
	if f, err := strconv.ParseFloat(text, 64); err == nil {
		return f, true
	}
	i, err := strconv.ParseInt(text, 0, 64)
	return float64(i), err == nil
}

// number returns the untyped value of a number in a file. It returns nil for those that are safer
// kept as text: 007, and integers too long for any type.
func number(text string) any {
	if zeroPadded(text) {
		return nil
	}
	if i, err := strconv.ParseInt(text, 0, 0); err == nil {
		return int(i)
	}
	if u, err := strconv.ParseUint(text, 0, 64); err == nil {
		return u
	}
	if f, ok := parseFloat(text); ok && strings.Trim(text, "+-0123456789_") != "" {
		return f
	}
	return nil
}
