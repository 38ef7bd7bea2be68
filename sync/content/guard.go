package content

import (
	"fmt"
	"strings"
	"time"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// How long one change is remembered to be set against another. A watch can report the two halves
// of a move in separate runs, and a mistaken chmod is soon put back.
const (
	arrivalBeforeLoss    = 10 * time.Second
	arrivalAfterLoss     = 10 * time.Minute
	closingBeforeOpening = time.Hour
)

// changes are what one listing would do to the index, counted in distinct documents.
type changes struct {
	targeted, force, watched bool
	// complete says that the listing had no gap of any kind.
	complete bool
	began    time.Time

	// indexed counts the documents in the listing's scopes. visible and restricted count those of
	// the whole index that are not hidden, and not open to everyone.
	indexed, visible, restricted int
	// missing counts the documents that are gone and still visible, and missingHidden the others.
	missing, missingHidden int
	// arrived counts the new documents.
	arrived int
	// arrivedBeside counts those that other runs in progress have seen.
	arrivedBeside int
	// opened and closed count the documents that open to everyone, and that stop being so.
	opened, closed int
}

func (c *changes) countIndexed(e entry) {
	c.indexed++
	if e.visible() {
		c.visible++
	}
	if e.restricted() {
		c.restricted++
	}
}

func (c changes) none() bool {
	return c.missing+c.missingHidden+c.arrived+c.opened+c.closed == 0
}

// A verdict is what the guards let a listing do.
type verdict struct {
	// hideMissing keeps the missing documents, without tokens, and keepHidden those that were hidden before.
	hideMissing, keepHidden bool
	holdOpenings            bool
	// lossHeld and openingsHeld are the reasons that the run reports.
	lossHeld, openingsHeld string
}

func (v verdict) reason() string {
	return strings.Trim(v.lossHeld+"; "+v.openingsHeld, "; ")
}

// judge decides, and updates what the source's state remembers for later runs.
func (c changes) judge(side *store.SideState, now time.Time) verdict {
	var v verdict
	c.judgeLoss(&v, side, now.UTC())
	c.judgeOpenings(&v, side, now.UTC())
	return v
}

// judgeLoss sets the documents that arrive against those that go, so that a rename is no loss.
func (c changes) judgeLoss(v *verdict, side *store.SideState, now time.Time) {
	// A hold that an earlier version stored has only its text.
	wasHeld := side.Missing > 0 || strings.Contains(side.Held, "documents are missing")
	arrived := c.arrived
	if c.targeted && c.began.Sub(side.ArrivedAt) < arrivalBeforeLoss {
		arrived += side.Arrived
	}
	lost := c.missing - arrived
	isHeld := !c.force && run.ExceedsGuard(lost-c.arrivedBeside, c.visible)
	// Documents that are hidden already start no hold, but they keep the one that hid them.
	staysHeld := !c.force && wasHeld && !c.targeted && run.ExceedsGuard(c.missingHidden-arrived, c.visible+c.missingHidden)
	sourceInDoubt := !c.force && c.targeted && side.Stopped != ""

	v.hideMissing = isHeld || sourceInDoubt
	v.keepHidden = v.hideMissing || staysHeld || !c.force && c.targeted && wasHeld
	if isHeld || staysHeld {
		hidden := c.missingHidden
		if isHeld {
			hidden += c.missing
		}
		v.lossHeld = fmt.Sprintf("%d of %d documents are missing; they are hidden, and `aclsync sync --force` deletes them", hidden, c.visible+c.missingHidden)
	}

	switch {
	case isHeld:
		side.Missing = max(side.Missing, 0) + lost
		side.MissingAt = now
	case staysHeld:
		side.Missing = max(side.Missing, 1)
	case !c.targeted && c.complete && !side.MissingAt.After(c.began):
		side.Missing = 0
	case side.Missing > 0 && lost < 0 && c.began.Sub(side.MissingAt) < arrivalAfterLoss:
		side.Missing += lost
		if !run.ExceedsGuard(side.Missing, 0) {
			// What went has turned up elsewhere. A whole run deletes the old copies.
			side.Missing = 0
			side.Held = ""
			side.Recheck = true
		}
		lost = 0
	}

	isFirstSync := !c.targeted && c.indexed == 0
	side.Arrived = 0
	if c.watched && lost < 0 && !isFirstSync {
		side.Arrived = -lost
	}
	if side.Arrived == 0 {
		side.ArrivedAt = time.Time{}
	} else if c.arrived > 0 {
		side.ArrivedAt = now
	}
}

// judgeOpenings sets closings against openings. Those of targeted runs add up until the next
// complete listing, because a watch reports a recursive chmod in many small pieces.
func (c changes) judgeOpenings(v *verdict, side *store.SideState, now time.Time) {
	earlier := side.Opened
	closingsTooOld := earlier < 0 && c.began.Sub(side.ClosedAt) > closingBeforeOpening
	if closingsTooOld || earlier > 0 && !c.targeted {
		earlier = 0
	}
	if c.opened > 0 && earlier <= 0 {
		side.Restricted = c.restricted
	}
	opened := earlier + c.opened
	offsetByClosings := (opened-c.closed)*4 < side.Restricted
	v.holdOpenings = !c.force && c.opened > 0 && run.ExceedsGuard(opened, side.Restricted) && !offsetByClosings
	if v.holdOpenings {
		v.openingsHeld = fmt.Sprintf("%d of %d restricted documents would open to everyone; they stay as they were until `aclsync sync --force`", opened, side.Restricted)
		opened = earlier
	}

	left := opened - c.closed
	switch {
	case c.targeted:
		side.Opened = left
	case c.complete:
		side.Opened = min(left, 0)
	default:
		side.Opened = left + max(side.Opened, 0)
	}
	if c.closed > 0 {
		side.ClosedAt = now
		side.Recheck = side.Recheck || c.targeted && strings.Contains(side.Held, "would open to everyone")
	}
}
