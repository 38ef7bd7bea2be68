package query

// Canonical writes a JSON object again on one line, after the checks that a search gets: no
// comments, no duplicate keys and bounded depth. The cluster then reads it as we do.
func Canonical(body []byte) ([]byte, error) {
	v, err := decodeObject(body)
	if err != nil {
		return nil, err
	}
	return v.encode()
}

func (v value) encode() ([]byte, error) {
	w := &writer{scope: &Scope{}}
	v.write(w)
	return w.out, w.err
}

// CheckClause refuses a query that a search could not have, and so any that reads another index.
func CheckClause(name string, query []byte) error {
	v, err := decodeObject(query)
	if err == nil {
		_, err = clause(place{}.in(name), v)
	}
	return err
}
