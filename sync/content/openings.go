package content

// openings are the restricted documents that a listing opens to everyone. They are written last,
// when it is known how many there are. The session's lock guards them.
type openings struct {
	// waiting has those that the pass has room to remember, and skipped counts the others.
	waiting []*observation
	skipped int
	// allowed is how many an earlier pass of the run has counted, and left to this one.
	allowed int
	// held says that the run's openings are held.
	held  bool
	moves moves
}

// follow takes over what the guards told the pass before.
func (o *openings) follow(last *openings) {
	o.allowed = last.allowed
	o.held = last.held
}

// count leaves out what a newer pass has taken over, since that pass counts it.
func (o *openings) count() int {
	if o.held {
		return 0
	}
	count := o.skipped
	for _, waiting := range o.waiting {
		if waiting.waits == untilCounted {
			count++
		}
	}
	return count
}

// mayOpen reports whether the guards have allowed an opening already.
func (p *pass) mayOpen(o *observation) bool {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.tasks[o.documentID]
	underWay := t != nil && t.want.active() && t.want.tokens.public()
	if p.job.request.Force || underWay {
		return true
	}
	if p.openings.allowed == 0 {
		return false
	}
	p.openings.allowed--
	return true
}

// account counts an observation for the guards. What is under way for the document counts as
// written. The caller holds the lock.
func (p *pass) account(o *observation, was indexed, t *task, skips bool) {
	if o.state != listed {
		return
	}
	wasPublic := was.exists() && was.access == everyone.fingerprint
	if t != nil && t.want.waits != untilCounted && !t.want.dropped {
		wasPublic = was.exists() && t.want.tokens.public()
	}
	if wasPublic && !o.tokens.public() {
		p.changes.closed++
	}
	if o.waits != untilCounted {
		return
	}
	p.openings.moves.note(o.documentID, was.entry, o.tokens)
	if skips {
		p.openings.skipped++
	} else {
		p.openings.waiting = append(p.openings.waiting, o)
	}
}

// rehearse counts what a dry run would write for an observation.
func (p *pass) rehearse(o *observation, was indexed) {
	if o.state == listed && was.restricted() && o.tokens.public() && !p.mayOpen(o) {
		o.waits = untilCounted
	}
	p.session.mu.Lock()
	defer p.session.mu.Unlock()
	p.account(o, was, nil, true)
	if o.waits == noReason {
		p.counterFor(o, was, false).Add(1)
		p.job.moves.note(o.documentID, was.entry, o.tokens)
	}
}
