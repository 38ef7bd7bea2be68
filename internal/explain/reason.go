package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// evaluate describes each clause as the syncs evaluate it.
func (in *inquiry) evaluate(p policy.Policy) {
	person := policy.Person{Holds: Holding(in.held)}
	counted := p
	if in.person >= 0 {
		person = policy.PersonAt(in.roster, in.person)
		counted = p.Distrusting(in.roster.Unread)
	} else if in.roster != nil || in.Account == nil {
		return
	}
	now := time.Now()
	for i, clause := range p {
		c := Clause{Origin: cmp.Or(clause.Origin, "the document"), Entries: []Entry{}}
		for _, e := range clause.Entries {
			c.Entries = append(c.Entries, Entry{string(e.Principal), in.chart.Name(e.Principal), e.Allow, e.Expires.UTC()})
		}
		if at := counted[i].DecideFor(person, now); at < 0 {
			c.Reason = "has no entry for this person; it allows " + allowed(c.Entries, now)
		} else {
			c.Entry = &c.Entries[at]
			c.Allows = c.Entries[at].Allow
			in.decided(&c, person)
			if !c.Allows && at > 0 && clause.Entries[at].Principal == identity.Everyone {
				c.Reason = "allows " + allowed(c.Entries[:at], now) + ", and denies everyone else"
			}
		}
		in.Clauses = append(in.Clauses, c)
	}
}

func (in *inquiry) decided(c *Clause, person policy.Person) {
	principal := identity.Principal(c.Entry.Principal)
	if c.Allows {
		c.Reason = "allows " + c.Entry.Name
	} else {
		c.Reason = "denies " + c.Entry.Name
	}
	if !c.Entry.Expires.IsZero() {
		c.Reason += " until " + c.Entry.Expires.Format(time.RFC3339)
	}
	if in.person < 0 || principal == identity.Everyone {
		return
	}
	c.Via, _ = in.chart.Path(in.person, principal)
	holds := person.Holds(principal)
	switch {
	case !holds && person.AnswersTo(principal):
		c.Reason += ", which is another name or spelling of this person, or of a group or token of theirs"
	case !holds:
		c.Reason += ", whose members could not all be read, so it counts for everyone"
	case len(c.Via) > 0:
		c.Reason += fmt.Sprintf(", through %s → %s", cmp.Or(in.Account.Login, in.User), strings.Join(c.Via, " → "))
	}
}

// noteUnknownDenies names the policy's denies that fit nobody.
func (in *inquiry) noteUnknownDenies(p policy.Policy) {
	if in.roster == nil {
		return
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(p.Denies(time.Now())))) {
		if in.roster.FitsNobody(name) {
			in.note("The document denies %q, which fits no person or group, and so denies nobody.", name)
		}
	}
}

// allowed names those whom the entries let in.
func allowed(entries []Entry, now time.Time) string {
	const most = 5
	var names []string
	for _, e := range entries {
		if e.Allow && !e.Expires.IsZero() && !now.Before(e.Expires) {
			names = append(names, fmt.Sprintf("%s (expired %s)", e.Name, e.Expires.Format(time.RFC3339)))
		} else if e.Allow {
			names = append(names, e.Name)
		}
	}
	if len(names) > most {
		names = append(names[:most], fmt.Sprintf("%d more", len(names)-most))
	}
	return cmp.Or(strings.Join(names, ", "), "nobody")
}

// denial returns the first clause that denies, or nil.
func (in *inquiry) denial() *Clause {
	if i := slices.IndexFunc(in.Clauses, func(c Clause) bool { return !c.Allows }); i >= 0 {
		return &in.Clauses[i]
	}
	return nil
}

// accountProblem says why the person can see nothing at all, or is empty.
func (in *inquiry) accountProblem() string {
	a := in.Account
	switch {
	case a == nil && in.roster == nil:
		return "the index does not know this person, who may be unknown, disabled or not yet synced"
	case a == nil:
		return "the person is unknown: the source has no account with this user id, mail address or login"
	case in.roster == nil:
		return ""
	case in.person < 0:
		return "the account no longer exists"
	case a.Disabled:
		return "the account is disabled"
	case !in.roster.People[in.person].Active(time.Now()):
		return "the account is disabled: it expired on " + a.Expires.Format(time.RFC3339)
	case in.roster.People[in.person].UserID == "":
		return "the account cannot be told from another, so it gets no access"
	}
	return ""
}

// cause says what the account and the permissions come to.
func (in *inquiry) cause() string {
	problem := in.accountProblem()
	denial := in.denial()
	switch {
	case problem != "":
		return problem
	case in.unread && !in.x.found:
		return "the index has no such document"
	case in.document == nil && !in.unread:
		return "the source does not list the document: it does not exist, or the source's settings exclude it"
	case len(in.Clauses) == 0:
		return "the document has no permissions, which closes it to everyone"
	case denial != nil:
		return denial.Origin + " " + denial.Reason
	}
	last := in.Clauses[len(in.Clauses)-1]
	if len(in.Clauses) == 1 {
		return last.Origin + " " + last.Reason
	}
	return fmt.Sprintf("all %d clauses allow, and %s %s", len(in.Clauses), last.Origin, last.Reason)
}

func (in *inquiry) reason() string {
	const lags = "The index lags behind the source, which now "
	cause := in.cause()
	isFenced := len(in.Fences) > 0 && !in.Allowed
	switch {
	case in.x.stopped != "":
		return "The source is not being served, so nobody finds its documents."
	case isFenced && in.Lagging:
		return lags + "allows: a fence on " + in.Fences[0].Covers + " still hides the document from this person."
	case isFenced && in.SourceAllows != nil:
		return "Denied: " + cause + "; a fence on " + in.Fences[0].Covers + " enforces that."
	case isFenced:
		return "Denied: a fence on " + in.Fences[0].Covers + " hides the document from this person."
	case in.Lagging && in.Allowed:
		return lags + "denies: " + cause + "."
	case in.Lagging && in.key.User == "":
		return lags + "allows: the person has not been synced yet."
	case in.Lagging && !in.x.found:
		return lags + "allows: the document has not been indexed yet."
	case in.Lagging:
		return lags + "allows: " + cause + "."
	case in.Allowed && (in.accountProblem() != "" || in.denial() != nil):
		return "Allowed by the index's tokens, although " + cause + "."
	case in.Allowed:
		return "Allowed: " + cause + "."
	case in.accountProblem() == "" && len(in.Clauses) > 0 && in.denial() == nil:
		return "Denied, although " + cause + "."
	default:
		return "Denied: " + cause + "."
	}
}
