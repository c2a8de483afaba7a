package broker

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/limittest"
)

func TestAnEndlessRegistrationIsRefused(t *testing.T) {
	r := httptest.NewRequest(http.MethodPost, consent.RegistrationPath, limittest.Endless(`{"id_token":"`, "a"))
	limittest.Refused(t, "too-large", 8*consent.MaxRegistrationSize, func() error { return readRegistration(r, new(consent.Registration)) })
}
