package vault

import (
	"reflect"

	"github.com/ofelia-federation/ofelia/wallet-sim/internal/core"
)

// clone returns a state that shares nothing with s that can be changed. Most of a
// state is signed text, which this does not even read, and JSON would parse.
func clone(s *core.State) *core.State {
	detach(reflect.ValueOf(&s).Elem())
	return s
}

// detach gives v its own copy of all that it refers to. Unexported fields are keys
// and times, which never change.
func detach(v reflect.Value) {
	switch kind := v.Kind(); {
	case kind == reflect.Struct:
		for i := range v.NumField() {
			if field := v.Field(i); field.CanSet() {
				detach(field)
			}
		}
	case kind == reflect.Pointer && !v.IsNil():
		v.Set(detached(v.Elem()).Addr())
	case kind == reflect.Slice && !v.IsNil():
		own := reflect.MakeSlice(v.Type(), v.Len(), v.Len())
		if reflect.Copy(own, v); !isFlat(v.Type().Elem().Kind()) {
			for i := range own.Len() {
				detach(own.Index(i))
			}
		}
		v.Set(own)
	case kind == reflect.Map && !v.IsNil():
		own := reflect.MakeMapWithSize(v.Type(), v.Len())
		for key, value := range v.Seq2() {
			own.SetMapIndex(key, detached(value))
		}
		v.Set(own)
	}
}

func detached(v reflect.Value) reflect.Value {
	own := reflect.New(v.Type()).Elem()
	own.Set(v)
	detach(own)
	return own
}

func isFlat(kind reflect.Kind) bool { return kind == reflect.String || kind == reflect.Uint8 }
