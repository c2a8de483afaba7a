package testenv_test

import (
	"io"
	"net/http"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func TestApache(t *testing.T) {
	url := testenv.Apache(t, testenv.ApacheSite{
		Modules:    []string{"env"},
		Directives: "SetEnv GREETING hello",
		Files:      map[string]string{"www/index.html": `<!--#echo var="GREETING" --> from ${URL}`},
	})
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || string(body) != "hello from "+url {
		t.Errorf("Apache served %q, %v", body, err)
	}
}
