package main

import (
	"io"
	"log/slog"
)

// logFlags say how every command logs. Their zero value gives text, from info up.
type logFlags struct {
	Verbose   bool   `help:"Log in more detail, as --log-level debug does."`
	LogFormat string `enum:"text,json" default:"text" placeholder:"FORMAT" help:"Log as text or json, on standard error."`
	LogLevel  string `enum:"debug,info,warn,error" default:"info" placeholder:"LEVEL" help:"The least to log: debug, info, warn or error."`
}

var logLevels = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}

func (f logFlags) asJSON() bool { return f.LogFormat == "json" }

func (f logFlags) logger(w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: logLevels[f.LogLevel]}
	if f.Verbose {
		options.Level = slog.LevelDebug
	}
	if f.asJSON() {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
