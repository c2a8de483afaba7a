package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/term"
)

// Secrets come from the environment or a prompt, never from the command line,
// which other users of the machine can see.
const (
	passphraseVariable = "OFELIA_PASSPHRASE"
	phraseVariable     = "OFELIA_RECOVERY_PHRASE"
	passwordVariable   = "OFELIA_XMPP_PASSWORD"
)

// secret returns an environment variable or, if it is empty, what the person
// types at a prompt for what.
func (c *console) secret(ctx context.Context, variable, what string) (string, error) {
	if value := os.Getenv(variable); value != "" {
		return value, nil
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return "", fmt.Errorf("there is no terminal to ask for the %s on; set %s", what, variable)
	}
	value, err := c.readHidden(ctx, "Enter the "+what+": ")
	if err == nil && value == "" {
		err = fmt.Errorf("the %s cannot be empty", what)
	}
	return value, err
}

// newPassphrase asks twice, since a slip would lock the person out.
func (c *console) newPassphrase(ctx context.Context) (string, error) {
	passphrase, err := c.secret(ctx, passphraseVariable, "new wallet's passphrase")
	if err != nil || os.Getenv(passphraseVariable) != "" {
		return passphrase, err
	}
	again, err := c.readHidden(ctx, "Enter it again: ")
	if err == nil && again != passphrase {
		err = errors.New("the two passphrases differ, so no wallet was made; try again")
	}
	return passphrase, err
}

func (c *console) readHidden(ctx context.Context, prompt string) (string, error) {
	terminal := int(os.Stdin.Fd())
	before, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	fmt.Fprint(c.Stderr, prompt)
	defer fmt.Fprintln(c.Stderr)

	var typed []byte
	done := make(chan error, 1)
	go func() {
		var err error
		typed, err = term.ReadPassword(terminal)
		done <- err
	}()
	select {
	case err := <-done:
		return string(typed), err
	case <-ctx.Done():
		// The read cannot be cancelled, and would leave the terminal without echo.
		return "", errors.Join(errors.New("interrupted"), term.Restore(terminal, before))
	}
}
