package js

import (
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/dop251/goja"
	"golang.org/x/text/currency"
	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"golang.org/x/text/number"
)

// These are the locales and currencies for which x/text, with its older data, has the symbols that
// Node.js has. A test compares them.
const (
	numberLocales = "af cs cy da de de-AT de-LU el en en-AU en-CA en-GB en-IE en-IN en-NZ en-SG fi fil fr-CA ga he hi id is " +
		"ja ko lt ms nb nl nl-BE pt ro ru sk sr sv sw th tr uk vi zh zh-HK zh-TW"
	currencies = "USD EUR GBP JPY CNY INR KRW BRL MXN CAD AUD NZD HKD ILS CHF SEK NOK DKK PLN CZK ZAR SGD"
)

type numberStyle struct {
	tag     language.Tag
	percent bool
}

// numberSymbols is how a locale writes a number.
type numberSymbols struct {
	positive, negative [2]string // what comes before the digits, and after
	group, point       string
	groupSize          int // of all groups but the last, which has three digits
}

// symbols reads them off samples. x/text cannot do the whole job: it rounds otherwise, and has no big integers.
func (s numberStyle) symbols() (out numberSymbols) {
	sample := func(n float64) []string {
		f := number.Decimal(n, number.Scale(1))
		if s.percent {
			f = number.Percent(n/100, number.Scale(1))
		}
		text := message.NewPrinter(s.tag).Sprint(f)
		runs := digitRun.FindAllString(text, -1)
		out.groupSize = len(runs[len(runs)-3])
		return digitRun.Split(text, -1)
	}
	plus, minus := sample(123456789), sample(-123456789)
	out.positive, out.negative = [2]string{plus[0], plus[len(plus)-1]}, [2]string{minus[0], minus[len(minus)-1]}
	out.group, out.point = plus[1], plus[len(plus)-2]
	return out
}

// digits says how many are shown.
type digits struct{ whole, minFraction, maxFraction, minSignificant, maxSignificant int }

func (r request) digits(minFraction, maxFraction int) digits {
	d := digits{
		r.number("minimumIntegerDigits", 1, 21),
		r.number("minimumFractionDigits", 0, 20), r.number("maximumFractionDigits", 0, 20),
		r.number("minimumSignificantDigits", 1, 21), r.number("maximumSignificantDigits", 1, 21),
	}
	if d.maxFraction == unset {
		d.maxFraction = max(maxFraction, d.minFraction)
	}
	if d.minFraction == unset {
		d.minFraction = min(minFraction, d.maxFraction)
	}
	if d.minSignificant != unset && d.maxSignificant == unset {
		d.maxSignificant = 21
	}
	if d.minSignificant > d.maxSignificant || d.maxSignificant == unset && d.minFraction > d.maxFraction {
		r.vm.throwRange(errors.New("a minimum of digits is above its maximum"))
	}
	return d
}

// split rounds half away from zero, and returns the digits on each side of the point.
func (d digits) split(n *big.Rat) (whole, fraction string) {
	places, least := d.maxFraction, d.minFraction
	if d.maxSignificant != unset {
		places = d.maxSignificant - magnitude(n)
	}
	scale := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(-places, 0))), nil))
	n.SetString(n.Quo(n, scale).FloatString(max(places, 0)))
	whole, fraction, _ = strings.Cut(n.Mul(n, scale).FloatString(max(places, 0)), ".")
	if d.maxSignificant != unset {
		least = d.minSignificant - magnitude(n)
	}
	fraction = strings.TrimRight(fraction, "0")
	return strings.Repeat("0", max(d.whole-len(whole), 0)) + whole, fraction + strings.Repeat("0", max(least-len(fraction), 0))
}

// magnitude is the place of the first digit: 1 for 7 and for 0, 0 for 0.7, -1 for 0.07.
func magnitude(n *big.Rat) int {
	places, _ := n.FloatPrec()
	whole, fraction, _ := strings.Cut(n.FloatString(places), ".")
	if whole != "0" || n.Sign() == 0 {
		return len(whole)
	}
	return len(strings.TrimLeft(fraction, "0")) - len(fraction)
}

func (vm *VM) numberFormat(r request) func(goja.Value) string {
	if !r.among(numberLocales) {
		vm.throwLacking("the number format of "+r.tag.String(), `name a locale such as "en-US" or "de-DE", or use toFixed`)
	}
	r.choice("notation", "standard")
	r.choice("signDisplay", "auto")
	r.choice("numberingSystem", "latn")
	r.choice("roundingMode", "halfExpand")
	r.refuse("roundingPriority", "roundingIncrement", "trailingZeroDisplay")
	grouped := r.choice("useGrouping", "true", "false", "auto", "always") != "false"
	kind := r.choice("style", "decimal", "percent", "currency")
	style := numberStyle{r.tag, kind == "percent"}
	symbols := vm.locales.symbols.get(style, style.symbols)
	var shown digits
	switch kind {
	case "percent":
		shown = r.digits(0, 0)
	case "currency":
		sign, places := r.currency()
		shown, symbols.positive[0], symbols.negative[0] = r.digits(places, places), sign, "-"+sign
	default:
		shown = r.digits(0, 3)
	}
	return func(v goja.Value) string {
		x, decimal := 0.0, ""
		if integer, ok := v.Export().(*big.Int); ok {
			x, decimal = float64(integer.Sign()), integer.String()
		} else {
			x = v.ToFloat()
			decimal = strconv.FormatFloat(x, 'f', -1, 64) // the shortest form, so 1.005 rounds up
		}
		around := symbols.positive
		if math.Signbit(x) && !math.IsNaN(x) {
			around = symbols.negative
		}
		n, finite := new(big.Rat).SetString(strings.TrimPrefix(decimal, "-"))
		if !finite {
			if math.IsNaN(x) && !r.among(englishLocales) || kind == "currency" {
				vm.throwLacking("this format for "+v.String(), "check the number first")
			}
			return around[0] + strings.Replace(strings.TrimLeft(decimal, "+-"), "Inf", "∞", 1) + around[1]
		}
		if style.percent {
			n.Mul(n, big.NewRat(100, 1))
		}
		whole, fraction := shown.split(n)
		for i := len(whole) - 3; grouped && i > 0; i -= symbols.groupSize {
			whole = whole[:i] + symbols.group + whole[i:]
		}
		if fraction != "" {
			whole += symbols.point + fraction
		}
		return around[0] + whole + around[1]
	}
}

// currency returns the sign that goes before an amount, and how many decimals the amount has.
// x/text doesn't know where other languages put the sign.
func (r request) currency() (sign string, places int) {
	if !r.among("en") {
		r.vm.throwLacking("the currency format of "+r.tag.String(), `name the locale "en-US", or add the sign yourself`)
	}
	r.choice("currencyDisplay", "symbol")
	r.choice("currencySign", "standard")
	code := r.choice("currency", strings.Fields(currencies)...)
	if code == "" {
		panic(r.vm.rt.NewTypeError("Currency code is required with currency style."))
	}
	unit := currency.MustParseISO(code)
	places, _ = currency.Standard.Rounding(unit)
	sign = message.NewPrinter(r.tag).Sprint(currency.Symbol(unit))
	if sign == code {
		sign += "\u00a0"
	}
	return sign, places
}
