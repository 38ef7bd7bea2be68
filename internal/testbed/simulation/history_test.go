package simulation

import "time"

// playRandomHistory is short, since many short histories find more than a few long ones.
func (w *world) playRandomHistory() {
	w.serve()
	if w.random.IntN(3) == 0 {
		w.serve()
	}
	// Some histories trouble the first sync too.
	if w.random.IntN(8) > 0 {
		w.awaitRest()
	}

	changes := []func(){
		w.chmodFile, w.chmodFile, w.chmodFile, w.chmodFolder, w.chmodFolder, w.chmodFolder, w.writeFile, w.writeFile,
		w.keepFileBusy, w.move, w.move, w.remove, w.changePerson, w.changePerson, w.toggleRefused, w.makeUnreadable,
	}
	faults := []func(){
		w.slowSource, w.slowSource, w.slowSource, w.failSource, w.refuseWrites, w.refuseWrites, w.refuseWrites,
		w.cutOff, w.loseAnswers, w.loseAnswers, w.endInstance, w.endInstance, w.addServer, w.runCommand,
	}
	// A history that keeps to a few kinds of step has them meet each other more often.
	changes = w.someOf(changes, 5)
	faults = w.someOf(faults, 3)
	pick(w.random, faults...)()
	for range 5 + w.random.IntN(6) {
		if w.random.IntN(3) == 0 {
			pick(w.random, faults...)()
		} else {
			pick(w.random, changes...)()
		}
		w.pause()
	}
}

func (w *world) someOf(steps []func(), count int) []func() {
	w.random.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	return steps[:count]
}

// pause mostly ends within the run that the step before has started.
func (w *world) pause() {
	upTo := func(limit time.Duration) time.Duration { return time.Duration(w.random.Int64N(int64(limit))) }
	switch w.random.IntN(5) {
	case 0, 1:
		w.passUntil(w.reported, 2*time.Second)
		w.pass(upTo(6 * w.setting.Latency))
	case 2:
		w.pass(upTo(20 * w.setting.Latency))
	case 3:
		w.pass(upTo(300 * time.Millisecond))
	default:
		w.pass(upTo(2 * time.Second))
	}
}
