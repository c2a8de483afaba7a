package sources

import "context"

// reservedShare is the part of a source's slots that [Options.Reserve] keeps: one in four.
const reservedShare = 4

type urgentKey struct{}

// Urgently marks reads as an emergency's, which may take a source's reserved slots.
func Urgently(ctx context.Context) context.Context { return context.WithValue(ctx, urgentKey{}, true) }

func isUrgent(ctx context.Context) bool { return ctx.Value(urgentKey{}) != nil }

// reserved returns how many of a source's slots to keep. One alone cannot be shared out.
func reserved(slots int) int { return min(max(slots/reservedShare, 1), slots-1) }
