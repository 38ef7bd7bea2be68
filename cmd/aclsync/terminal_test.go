package main

import "testing"

func TestControlCharactersAreSpeltOut(t *testing.T) {
	const text = "é\x1b[2J\u009b\u202e\r\n\t"
	if got, want := safeLine(text), `é\x1b[2J\u009b\u202e\r\n\t`; got != want {
		t.Errorf("safeLine gives %q, want %q", got, want)
	}
	if got, want := safeLines(text), `é\x1b[2J\u009b\u202e\r`+"\n\t"; got != want {
		t.Errorf("safeLines gives %q, want %q", got, want)
	}
}
