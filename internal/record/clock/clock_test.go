package clock

import (
	"slices"
	"testing"
	"time"
)

const noon = int64(12 * time.Hour)

func TestSteps(t *testing.T) {
	for _, c := range []struct {
		tolerance, passed time.Duration
		stepped           bool
		moved             time.Duration
	}{
		{0, MaxPause, false, MaxPause},
		{0, MaxPause + 1, true, MaxPause + 1},
		{time.Second, -5 * time.Second, false, 0},
		{time.Second, -5*time.Second - 1, true, -5*time.Second - 1},
		{time.Minute, -time.Minute, false, 0},
	} {
		clock := Clock{Tolerance: c.tolerance}
		if _, stepped := clock.Observe(noon); stepped {
			t.Error("the first time is a step")
		}
		step, stepped := clock.Observe(noon + int64(c.passed))
		if stepped != c.stepped || step.Back() != (c.passed < 0) || clock.Now() != noon+int64(c.moved) {
			t.Errorf("%+v: got %v, %+v, and now %d", c, stepped, step, clock.Now())
		}
	}
}

func TestScheduleFollowsOnlySteps(t *testing.T) {
	const minute = int64(time.Minute)
	s := Schedule{Interval: time.Minute, EmptyFiles: true}
	s.Begin(100 * minute)
	for _, c := range []struct {
		name    string
		stepped bool
		at      int64
		want    []int64
	}{
		{"quiet intervals", false, 103, []int64{101, 102, 103}},
		{"a late item", false, 90, nil},
		{"a step forward", true, 500, []int64{500}},
		{"quiet after it", false, 502, []int64{501, 502}},
		{"a step back", true, 50, []int64{50}},
		{"late after it", false, 49, nil},
		{"quiet again", false, 52, []int64{51, 52}},
	} {
		now := c.at*minute + 1
		if c.stepped {
			s.Step(Step{From: s.Now(), To: now})
		}
		var got []int64
		for start, due := s.Advance(now); due; start, due = s.Advance(now) {
			got = append(got, start/minute)
			s.Begin(start)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: files begin at %v, want %v", c.name, got, c.want)
		}
	}
}
