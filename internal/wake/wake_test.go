package wake

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestRepeatWorksWhenWokenOrDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Second)
		defer cancel()
		signal, began := NewSignal(), time.Now()
		time.AfterFunc(10*time.Second, signal.Raise)
		var rounds []time.Duration
		signal.Repeat(ctx, func() time.Duration {
			rounds = append(rounds, time.Since(began))
			return time.Minute
		})
		if want := []time.Duration{0, 10 * time.Second, 70 * time.Second}; !slices.Equal(rounds, want) {
			t.Errorf("it worked at %v, want %v", rounds, want)
		}
	})
}
