package fakegithub

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
)

// An Event is what a webhook delivers.
type Event struct {
	Name, Action string
	Payload      []byte
}

func newEvent(name, action string, payload object) Event {
	if action != "" {
		payload["action"] = action
	}
	text, _ := json.Marshal(payload)
	return Event{name, action, text}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

func some[T any](random *rand.Rand, from []T) []T {
	return slices.DeleteFunc(slices.Clone(from), func(T) bool { return random.IntN(4) > 0 })
}

// Fill makes a random organisation of eight people, teams and repositories. The logins are the
// prefix and a digit, and the first person is a guest.
func (s *Server) Fill(random *rand.Rand, prefix string) {
	for i := range 8 {
		s.AddUser(fmt.Sprint(prefix, i)).Guest = i == 0
		s.Teams = append(s.Teams, &Team{Parent: pick(random, append(slices.Clone(s.Teams), nil))})
		s.AddRepository(fmt.Sprint("r", i), "private")
	}
	for range 150 {
		s.Mutate(random)
	}
}

// Mutate changes something in a filled organisation, and returns one event that GitHub would send.
func (s *Server) Mutate(random *rand.Rand) Event {
	r := pick(random, s.Repositories)
	about := func() object { return object{"repository": s.describe(r)} }
	switch random.IntN(9) {
	case 0:
		r.Visibility = pick(random, []string{"private", "private", "internal", "public"})
		if r.Visibility == "public" {
			return newEvent("public", "", about())
		}
		return newEvent("repository", "privatized", about())
	case 1:
		r.Rename(fmt.Sprint("r", random.Int()))
		return newEvent("repository", "renamed", about())
	case 2:
		r.Collaborators = some(random, s.Users)
		r.Teams = some(random, s.Teams)
		return newEvent("member", "edited", about())
	case 3:
		pick(random, s.Teams).Members = some(random, s.Users)
		return newEvent("membership", "removed", object{"scope": "team"})
	case 4:
		u := pick(random, s.Users)
		u.Member = random.IntN(3) > 0
		u.Owner = random.IntN(8) == 0
		s.BaseRead = random.IntN(6) == 0
		if u.Member {
			return newEvent("organization", "member_added", object{})
		}
		return newEvent("organization", "member_removed", object{})
	case 5, 6:
		name := func() string { return pick(random, []string{"", "a/", "a/b c/", "ü/"}) + fmt.Sprint(random.IntN(3)) }
		for _, path := range []string{name(), name()} {
			r.Files[path] = fmt.Sprint(random.Int())
		}
		delete(r.Files, name())
		return newEvent("push", "", object{"repository": s.describe(r), "ref": "refs/heads/" + defaultBranch})
	}
	number := 1 + random.IntN(5)
	r.Issues = slices.DeleteFunc(r.Issues, func(i *Issue) bool { return i.Number == number })
	payload := about()
	if random.IntN(4) == 0 {
		payload["issue"] = object{"number": number}
		return newEvent("issues", "deleted", payload)
	}
	i := &Issue{Number: number, Pull: random.IntN(2) == 0, Closed: random.IntN(2) == 0, Comments: make([]string, random.IntN(5))}
	r.Issues = append(r.Issues, i)
	if i.Pull {
		payload["pull_request"] = object{"number": number}
		return newEvent("pull_request", "edited", payload)
	}
	payload["issue"] = object{"number": number}
	return newEvent("issues", "edited", payload)
}

// Knows reports whether someone has a tie to the organisation.
func (o *Organization) Knows(u *User) bool {
	return u.Member || slices.ContainsFunc(o.Repositories, func(r *Repository) bool { return slices.Contains(r.Collaborators, u) })
}

// Finds returns the ids of the documents that someone may read.
func (o *Organization) Finds(u *User) (ids []string) {
	for _, r := range o.Repositories {
		if !o.CanRead(u, r) {
			continue
		}
		for name := range r.Files {
			ids = append(ids, fmt.Sprint(r.ID, "/files/", name))
		}
		for _, i := range r.Issues {
			ids = append(ids, fmt.Sprint(r.ID, "/issues/", i.Number))
		}
	}
	return ids
}
