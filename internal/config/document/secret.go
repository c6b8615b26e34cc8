package document

import (
	"cmp"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/fault"
)

// Hidden stands for a secret.
const Hidden = "[hidden]"

// MarkSecrets marks what Redacted hides and errors never quote: all that lies under a key with a
// secret's name, or under a field of t with the secret option. t may be nil.
func (n *Node) MarkSecrets(key string, t reflect.Type) {
	n.mark(t, secretKey(key, n.Kind))
}

func (n *Node) mark(t reflect.Type, secret bool) {
	n.secret = n.secret || secret
	var fields []Field
	var elem reflect.Type
	if t != nil && n.Kind != Scalar {
		switch t = Indirect(t); t.Kind() {
		case reflect.Struct:
			fields = Fields(t)
		case reflect.Map, reflect.Slice, reflect.Array:
			elem = t.Elem()
		}
	}
	for i, item := range n.Items {
		// As in [--password, x].
		flagged := i > 0 && strings.HasPrefix(n.Items[i-1].Text, "-") &&
			!strings.Contains(n.Items[i-1].Text, "=") && secretKey(n.Items[i-1].Text, Scalar)
		item.mark(elem, n.secret || flagged)
	}
	for key, child := range n.Fields {
		f, _ := lo.Find(fields, func(f Field) bool { return f.Key == key })
		// As in {name: DB_PASSWORD, value: x}.
		named := key == "value" && n.Fields["name"] != nil && secretKey(n.Fields["name"].Text, Scalar)
		child.mark(cmp.Or(f.Type, elem), n.secret || f.Secret || named || secretKey(key, child.Kind))
	}
}

// secretKey errs on the side of hiding: a hidden maxTokens costs less than a leaked token.
func secretKey(key string, kind Kind) bool {
	lower := strings.ToLower(key)
	for _, word := range []string{
		"password", "passwd", "passphrase", "secret", "token", "credential", "authorization",
		"apikey", "accesskey", "privatekey",
	} {
		if strings.Contains(lower, word) {
			return true
		}
	}
	switch strings.ToLower(lastWord.FindStringSubmatch(key)[1]) {
	case "key", "keys", "pass", "pwd", "pw", "salt", "sig", "signature":
		return true
	case "auth", "cookie":
		return kind != Map // as maps, these are usually a feature's options
	}
	return false
}

// lastWord finds "Key" in "apiKey2", and "KEY" in "API_KEY".
var lastWord = regexp.MustCompile(`(\p{Lu}?\p{Ll}+|\p{Lu}+|)\PL*$`)

// Redacted returns a marked node as values that encoding/json accepts, with secrets hidden.
// Null, empty text and booleans give nothing away, and stay.
func (n *Node) Redacted() any {
	_, isBool := n.value.(bool)
	f, _ := n.value.(float64)
	switch {
	case n.Kind == Null:
		return nil
	case n.Kind == Map:
		out := make(map[string]any, len(n.Keys))
		for _, key := range n.Keys {
			out[scrub(key)] = n.Fields[key].Redacted()
		}
		return out
	case n.Kind == List:
		return lo.Map(n.Items, func(item *Node, _ int) any { return item.Redacted() })
	case n.secret && n.Text != "" && !isBool:
		return Hidden
	case n.value != nil && !math.IsInf(f, 0) && !math.IsNaN(f):
		return n.value
	}
	return scrub(n.Text)
}

// Conceal returns err with the secrets of a marked node taken out of its message.
func (n *Node) Conceal(err error) error {
	leaves := n.leaves(nil)
	// Longest first, since one secret may be the start of another.
	slices.SortFunc(leaves, func(a, b *Node) int { return len(b.Text) - len(a.Text) })
	var pairs []string
	for _, leaf := range leaves {
		// Replacing a shorter text would garble the words around it.
		if shown, ok := leaf.Redacted().(string); ok && shown != leaf.Text && len(leaf.Text) > 3 {
			pairs = append(pairs, strconv.Quote(leaf.Text), strconv.Quote(shown), leaf.Text, shown)
		}
	}
	return fault.Worded(strings.NewReplacer(pairs...).Replace(err.Error()), err)
}

func (n *Node) leaves(found []*Node) []*Node {
	if n.Kind == Scalar {
		return append(found, n)
	}
	for _, item := range n.Items {
		found = item.leaves(found)
	}
	for _, key := range n.Keys {
		found = n.Fields[key].leaves(found)
	}
	return found
}
