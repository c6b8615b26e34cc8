package web

import (
	"encoding/json"
	"reflect"
	"time"

	"github.com/samber/lo"
)

// local is a value of c.Locals, with the name of its type.
type local struct {
	Type string `json:"type"`
	JSON string `json:"json,omitempty"`
}

// valueOfAnotherProcess stands for a local that cannot cross. Its name is in the panic of a type assertion.
type valueOfAnotherProcess struct{ Type string }

// plainType returns the type of that name, or nil if it is none that crosses.
func plainType(name string) reflect.Type {
	for _, value := range []any{"", false, 0, int64(0), uint(0), uint64(0), 0.0, []string(nil), []byte(nil), map[string]string(nil), time.Time{}, time.Second} {
		if t := reflect.TypeOf(value); t.String() == name {
			return t
		}
	}
	return nil
}

func (x *crossing) takeLocals() map[string]local {
	var edits map[string]local
	note := func(key string, now local) {
		if x.locals[key] != now {
			edits = lo.Assign(edits, map[string]local{key: now})
		}
	}
	fctx := x.r.c.Context()
	fctx.VisitUserValuesAll(func(key, value any) {
		name, named := key.(string)
		if _, foreign := value.(valueOfAnotherProcess); !named || foreign || value == nil || name == "__local_user_context__" {
			return
		}
		now := local{Type: reflect.TypeOf(value).String()}
		if plainType(now.Type) == reflect.TypeOf(value) {
			text, _ := json.Marshal(value) // NaN then stays behind
			now.JSON = string(text)
		}
		note(name, now)
	})
	for key := range x.locals {
		if fctx.UserValue(key) == nil {
			note(key, local{})
		}
	}
	x.noteLocals(edits)
	return edits
}

func (x *crossing) noteLocals(edits map[string]local) {
	if len(edits) > 0 {
		x.locals = lo.Assign(x.locals, edits)
	}
}

func (x *crossing) applyLocals(edits map[string]local) {
	x.noteLocals(edits)
	for key, l := range edits {
		var value any
		if l.Type != "" {
			value = valueOfAnotherProcess{l.Type}
		}
		if t := plainType(l.Type); t != nil {
			if into := reflect.New(t); json.Unmarshal([]byte(l.JSON), into.Interface()) == nil {
				value = into.Elem().Interface()
			}
		}
		x.r.c.Locals(key, value)
	}
}
