package config

import (
	"encoding/json"
	"fmt"
	"strings"
)

// Explanation tells how a key got its value. Secrets are hidden in it, as in [Config.Dump].
type Explanation struct {
	Key   string `json:"key"`
	Value any    `json:"value"`
	// SetBy is the highest layer that has the key.
	SetBy Origin `json:"setBy"`
	// Overrode lists the lower layers that have it, highest first. Maps among them are merged in.
	Overrode []Origin `json:"overrode,omitempty"`
}

// Origin is the value that one layer gives to a key.
type Origin struct {
	// Layer is a name such as `plugin "orders" default`, "app prod" or "process".
	Layer string `json:"layer"`
	// Source is a file and line, or a variable.
	Source string `json:"source"`
	Value  any    `json:"value"`
}

// Explain tells which layer set key, and which layers that overrode.
func (c *Config) Explain(key string) (Explanation, error) {
	value, origins, err := c.view().Explain(key)
	if err != nil {
		return Explanation{}, err
	}
	e := Explanation{Key: key, Value: value, SetBy: Origin(origins[0])}
	for _, o := range origins[1:] {
		e.Overrode = append(e.Overrode, Origin(o))
	}
	return e, nil
}

// String gives the value, then one line for each layer.
func (e Explanation) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s = %s\n  from %s", e.Key, literal(e.Value), e.SetBy.place())
	for _, o := range e.Overrode {
		fmt.Fprintf(&b, "\n  over %s from %s", literal(o.Value), o.place())
	}
	return b.String()
}

func (o Origin) place() string {
	if o.Source == "" {
		return o.Layer
	}
	return o.Layer + ", " + o.Source
}

func literal(value any) string {
	var b strings.Builder
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(value); err != nil {
		return fmt.Sprint(value)
	}
	return strings.TrimSuffix(b.String(), "\n")
}
