// Package smb reads a Windows file share, with the permissions that its server applies.
package smb

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

const maxConnections = 32

type settings struct {
	// URL is the share or a folder in it, as smb://host[:port]/share[/folder]. Required.
	URL string `yaml:"url"`
	// Username is the account that reads the share, as CORP\crawler or crawler@corp.example.com. Required.
	Username string `yaml:"username"`
	// Password is that account's password. Required.
	Password config.Secret `yaml:"password"`
	// Include lists patterns of the files to index, such as "**/*.docx", in any letter case. The default is every file.
	Include []string `yaml:"include"`
	// Exclude lists patterns of files and folders to leave out, in any letter case. It wins over include.
	Exclude []string `yaml:"exclude"`
	// CheckTraverse also requires the traverse right on every folder above a file, which Windows by default does not.
	CheckTraverse bool `yaml:"check_traverse"`
	// LocalGroups maps the SID of each of the file server's own groups to the SIDs of its members.
	// One that is not listed grants nothing, and denying it denies everyone.
	LocalGroups map[string][]string `yaml:"local_groups"`
	// Connections is the most connections that list folders, and also the most that read files.
	Connections int `yaml:"connections"`
	// Timeout is how long the server may take over one step, such as signing in or sending 1 MiB.
	Timeout config.Duration `yaml:"timeout"`
}

// NewConfig returns the configuration block of an SMB source, holding its defaults.
func NewConfig() connectors.SourceConfig {
	return &settings{Connections: 4, Timeout: config.Duration(time.Minute)}
}

// Validate implements config.Validator.
func (s *settings) Validate(check *config.Checker) {
	for _, key := range []string{"url", "username", "password"} {
		check.Require(key)
	}
	if _, err := parseLocation(s.URL); err != nil {
		check.Fault("url", "%v", err)
	}
	domain, user := splitUsername(s.Username)
	hasBadCharacter := strings.ContainsFunc(domain+user, func(r rune) bool { return r < ' ' || r == '\\' })
	if user == "" || hasBadCharacter {
		check.Fault("username", `want 'CORP\crawler', in single quotes and with one backslash, or crawler@corp.example.com`)
	}
	if s.Include != nil && len(s.Include) == 0 {
		check.Fault("include", "names no pattern; without the key, every file is included")
	}
	for key, list := range map[string][]string{"include": s.Include, "exclude": s.Exclude} {
		if err := validatePatterns(list); err != nil {
			check.Fault(key, "%v", err)
		}
	}
	if _, err := parseLocalGroups(s.LocalGroups); err != nil {
		check.Fault("local_groups", "%v", err)
	}
	if s.Connections < 1 || s.Connections > maxConnections {
		check.Fault("connections", "want a number from 1 to %d", maxConnections)
	}
}

// NewSource implements connectors.SourceConfig.
func (s *settings) NewSource(env connectors.Env) (connectors.Source, error) {
	at, errURL := parseLocation(s.URL)
	errInclude := validatePatterns(s.Include)
	errExclude := validatePatterns(s.Exclude)
	groups, errGroups := parseLocalGroups(s.LocalGroups)
	if err := errors.Join(errURL, errInclude, errExclude, errGroups); err != nil {
		return nil, err
	}
	filter := newFilter(s.Include, s.Exclude)
	filter.LogWarnings(env.Log)
	login := login{at: at, username: s.Username, password: s.Password, timeout: time.Duration(s.Timeout)}
	return &source{
		at: at, filter: filter, localGroups: groups, checkTraverse: s.CheckTraverse, hasReaders: env.HasReaders,
		askShare: shareDescriptor, listing: newPool(login, s.Connections), reading: newPool(login, s.Connections),
	}, nil
}

func splitUsername(name string) (domain, user string) {
	if domain, user, ok := strings.Cut(strings.Replace(name, "/", `\`, 1), `\`); ok {
		return domain, user
	}
	return "", name
}

// A location is the source's root.
type location struct {
	host, address, share string
	// folder is the root's path in the share, which is empty for the share's top.
	folder string
	// url has no slash at its end.
	url string
}

// parseLocation does not quote the text in its errors, since it may hold a password.
func parseLocation(text string) (location, error) {
	malformed := errors.New("want smb://host/share or smb://host:port/share/folder, with %23 for # and %25 for %")
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "smb" || u.Hostname() == "" || strings.ContainsAny(text, "?#") {
		return location{}, malformed
	}
	if u.User != nil {
		return location{}, errors.New("must not hold a user name or password; use the keys username and password")
	}
	path := strings.Trim(u.Path, "/")
	port := cmp.Or(u.Port(), "445")
	portNumber, err := strconv.ParseUint(port, 10, 16)
	if err != nil || portNumber == 0 || !validPath(path) {
		return location{}, malformed
	}
	share, folder, _ := strings.Cut(path, "/")
	return location{
		host: u.Hostname(), address: net.JoinHostPort(u.Hostname(), port), share: share, folder: folder,
		url: (&url.URL{Scheme: "smb", Host: u.Host, Path: "/" + path}).String(),
	}, nil
}

// unc spells a path in the share as a Windows administrator knows it.
func (l location) unc(path string) string {
	return strings.ReplaceAll("//"+l.host+"/"+join(l.share, path), "/", `\`)
}

// path returns where in the share a document id lies.
func (l location) path(id string) string { return join(l.folder, id) }

func parseLocalGroups(groups map[string][]string) (map[identity.Principal][]identity.Principal, error) {
	if groups == nil {
		return nil, nil
	}
	parsed := map[identity.Principal][]identity.Principal{}
	for group, members := range groups {
		var sids []identity.Principal
		for _, text := range append([]string{group}, members...) {
			sid, err := parseSIDText(text)
			if err != nil {
				return nil, err
			}
			sids = append(sids, sid)
		}
		parsed[sids[0]] = append(parsed[sids[0]], sids[1:]...)
	}
	return parsed, nil
}

// parseSIDText goes through the binary form, so that every spelling of a SID gives one principal.
func parseSIDText(text string) (identity.Principal, error) {
	raw, err := identity.EncodeSID(identity.KindSID.Of(strings.TrimPrefix(strings.ToUpper(text), "SID:")))
	if err != nil {
		return "", errors.New(strconv.Quote(text) + " is not a SID such as S-1-5-32-545")
	}
	sid, _, err := identity.ParseSID(raw)
	return sid, err
}
