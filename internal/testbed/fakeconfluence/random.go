package fakeconfluence

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

func pick(r *rand.Rand, from []string) string { return from[r.IntN(len(from))] }

func some(r *rand.Rand, from []string, oneIn int) []string {
	return slices.DeleteFunc(from, func(string) bool { return r.IntN(oneIn) > 0 })
}

func (s *Site) grantees(r *rand.Rand) Grantees {
	return Grantees{Users: some(r, append(sorted(s.Users), "deleted"), 3), Groups: some(r, append(sorted(s.Groups), "deleted"), 3)}
}

// Fill adds random people, groups and spaces, and this many pieces of content. It returns the
// people's ids. Each has the address ID@DOMAIN.
func (s *Site) Fill(r *rand.Rand, domain string, contents int) (people []string) {
	s.Lock()
	defer s.Unlock()
	for i := range 8 {
		id := fmt.Sprint("u", i)
		people = append(people, id)
		s.AddUser(id, User{Login: id, Email: id + "@" + domain, Guest: s.Cloud && i == 0, Unindexed: i == 1})
	}
	for i := range 4 {
		g := &Group{Users: some(r, slices.Clone(people), 2)}
		if !s.Cloud {
			g.Groups = []string{fmt.Sprint("TEAM #", r.IntN(8))}
		}
		s.Groups[fmt.Sprint("Team #", i)] = g
	}
	s.Roles = s.Cloud && r.IntN(2) == 0
	for _, key := range []string{"A", "B", "~c d", "OLD"} {
		s.AddSpace(Space{Key: key, Viewers: s.grantees(r), Exporters: s.grantees(r), Open: key == "B", Archived: key == "OLD"})
	}
	kinds := []string{"page", "page", "page", "page", "blogpost"}
	if s.Cloud {
		kinds = append(kinds, "folder", "whiteboard", "database", "embed")
	}
	for range contents {
		c := Content{Type: pick(r, kinds), Title: "Title", Body: "<p>text</p>", Update: s.grantees(r), Status: "current"}
		if r.IntN(8) == 0 {
			c.Status = pick(r, []string{"archived", "draft", "trashed"})
		}
		id := s.Add(c)
		s.move(r, id)
		s.restrict(r, id)
		if (c.Type == "page" || c.Type == "blogpost") && r.IntN(4) == 0 {
			s.Add(Content{Type: "attachment", Parent: id, Title: "notes.txt", Body: "text"})
		}
	}
	return people
}

func (s *Site) restrict(r *rand.Rand, id string) {
	c := s.Contents[id]
	c.Read = Grantees{}
	if r.IntN(3) == 0 {
		c.Read = s.grantees(r)
	}
	c.Sealed = s.Cloud && c.Type != "embed" && r.IntN(12) == 0
}

// move puts content, with what is below it, at the top of a space or below something older.
func (s *Site) move(r *rand.Rand, id string) {
	c := s.Contents[id]
	parent := pick(r, sorted(s.Contents))
	c.Space = pick(r, sorted(s.Spaces))
	c.Parent = ""
	above := s.Contents[parent]
	takesChildren := above.Type != "blogpost" && above.Type != "attachment"
	isOlder := parent < id
	if isOlder && takesChildren && c.Type != "blogpost" {
		c.Space = above.Space
		c.Parent = parent
	}
	for _, below := range sorted(s.Contents) {
		if below := s.Contents[below]; below.Parent != "" && below.Type != "attachment" {
			below.Space = s.Contents[below.Parent].Space
		}
	}
}

// Shuffle makes random changes of permissions, membership and place, none of which makes a new version.
func (s *Site) Shuffle(r *rand.Rand, people []string) {
	s.Lock()
	defer s.Unlock()
	for range 6 {
		id := pick(r, sorted(s.Contents))
		if s.Contents[id].Type == "attachment" {
			continue
		}
		if r.IntN(2) == 0 {
			s.move(r, id)
		} else {
			s.restrict(r, id)
		}
	}
	s.Spaces[pick(r, sorted(s.Spaces))].Viewers = s.grantees(r)
	s.Groups[fmt.Sprint("Team #", r.IntN(4))].Users = some(r, slices.Clone(people), 2)
	u := s.Users[pick(r, people)]
	u.Deactivated = r.IntN(2) == 0
	u.Unlicensed = r.IntN(2) == 0
}

// Flaky throttles some requests and cuts some answers short, though never the same request twice.
func Flaky(every int) fakeserver.Interceptor {
	throttle := func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.Header().Set("Retry-After", "0.001")
		fail(w, http.StatusTooManyRequests)
	}
	return fakeserver.Flaky(every, throttle, fakeserver.CutShort(`{"results": [`))
}
