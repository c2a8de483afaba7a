package vault

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// scribble sets every string that v leads to, and makes a way to each that it could hold.
func scribble(t *testing.T, v reflect.Value, text string) {
	t.Helper()
	switch kind := v.Kind(); {
	case v.Type() == reflect.TypeFor[json.RawMessage]():
		v.SetBytes(append(v.Bytes()[:0], `"`+text+`"`...))
	case kind == reflect.String:
		v.SetString(text)
	case kind == reflect.Struct:
		for i := range v.NumField() {
			if field := v.Type().Field(i); field.IsExported() {
				scribble(t, v.Field(i), text)
			} else if k := field.Type.Kind(); (k == reflect.Map || k == reflect.Slice || k == reflect.Pointer) && v.Type().PkgPath() != "time" {
				t.Errorf("a clone would share %s.%s", v.Type(), field.Name)
			}
		}
	case kind == reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		scribble(t, v.Elem(), text)
	case kind == reflect.Slice:
		if v.IsNil() {
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		}
		scribble(t, v.Index(0), text)
	case kind == reflect.Map:
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		key, value := reflect.Zero(v.Type().Key()), reflect.New(v.Type().Elem()).Elem()
		if held := v.MapIndex(key); held.IsValid() {
			value.Set(held)
		}
		scribble(t, value, text)
		v.SetMapIndex(key, value)
	case kind == reflect.Interface:
		t.Errorf("a clone would share what is in a %s", v.Type())
	}
}

func TestACloneIsEqualAndSharesNothing(t *testing.T) {
	original, want := new(core.State), new(core.State)
	scribble(t, reflect.ValueOf(original), "before")
	scribble(t, reflect.ValueOf(want), "before")
	copied := clone(original)
	if !reflect.DeepEqual(copied, want) {
		t.Fatal("the clone differs")
	}
	if scribble(t, reflect.ValueOf(copied), "after!"); !reflect.DeepEqual(original, want) {
		t.Error("changing the clone changed the original")
	}
}
