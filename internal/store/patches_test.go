package store

import (
	"encoding/json"
	"testing"
)

func TestASealedDocumentCarriesItsFingerprintWhateverItsNamesHold(t *testing.T) {
	for _, name := range []string{"ada", `"_aclsync":{"fingerprint":0`, `\`} {
		d := &AccessDocument{Identity: Identity{Username: name}, Mark: AccessMark{Account: name, Names: []string{name}}}
		body, err := d.Seal(0)
		if want, _ := json.Marshal(d); err != nil || d.Mark.Fingerprint == 0 || string(body) != string(want) {
			t.Errorf("sealed as %s, want %s: %v", body, want, err)
		}
		if again, _ := d.Seal(d.Mark.Fingerprint); again != nil {
			t.Errorf("%s would be written again", again)
		}
	}
}
