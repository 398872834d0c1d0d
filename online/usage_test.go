package online

import (
	"testing"
	"time"
)

func TestUsageStartsAgainAtMidnightUTC(t *testing.T) {
	var u usage
	evening := time.Date(2030, 1, 2, 0, 59, 59, 0, time.FixedZone("east", 3600))
	u.add("lab", 30, evening.Add(-2*time.Hour))
	u.add("lab", 12, evening)
	if lab, other := u.spent("lab", evening), u.spent("other", evening); lab != 42 || other != 0 {
		t.Errorf("the clients have spent %d and %d, want 42 and 0", lab, other)
	}
	if spent := u.spent("lab", evening.Add(time.Second)); spent != 0 {
		t.Errorf("a new day starts at %d", spent)
	}
}
