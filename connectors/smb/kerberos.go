package smb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/jcmturner/gokrb5/v8/client"
	krb5config "github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/krberror"

	"github.com/aclsync/aclsync/config"
)

type kerberosSettings struct {
	// Realm is the account's realm, such as CORP.EXAMPLE.COM. The default is what follows the @ in username.
	Realm string `yaml:"realm"`
	// KDCs lists the realm's domain controllers, as host or host:port. The default is to find them in DNS.
	KDCs []string `yaml:"kdcs"`
	// Keytab is a file with the account's keys, in place of password. It is read at each sign-in.
	Keytab config.Path `yaml:"keytab"`
}

// principal returns the account's name and realm. Active Directory spells every realm in capitals.
func (k *kerberosSettings) principal(username string) (user, realm string) {
	_, user = splitUsername(username)
	user, suffix, _ := strings.Cut(user, "@")
	return user, strings.ToUpper(cmp.Or(k.Realm, suffix))
}

// kdcAddress adds the usual port to a host that has none, and reports whether the result is an address.
func kdcAddress(text string) (address string, ok bool) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host = strings.Trim(text, "[]")
		port = "88"
	}
	number, err := strconv.ParseUint(port, 10, 16)
	isHost := net.ParseIP(host) != nil || host != "" && !strings.ContainsAny(host, `:/\@ `)
	return net.JoinHostPort(host, port), isHost && err == nil && number != 0
}

// tickets returns a client that holds a ticket for the file server. The caller destroys it. Each
// connection gets a new ticket, because a ticket fixes the account's groups for hours.
func (l login) tickets(ctx context.Context) (*client.Client, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, l.timeout, fmt.Errorf("%w: no answer from the KDC within %s", errLost, l.timeout))
	defer cancel()
	type answer struct {
		client *client.Client
		err    error
	}
	answers := make(chan answer)
	// The library takes no context, but gives up on each KDC after a few seconds.
	go func() {
		kerberos, err := l.askKDC()
		select {
		case answers <- answer{kerberos, err}:
		case <-ctx.Done():
			if err == nil {
				kerberos.Destroy()
			}
		}
	}()
	select {
	case a := <-answers:
		return a.client, a.err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (l login) askKDC() (kerberos *client.Client, err error) {
	defer func() {
		if recover() != nil {
			err = errors.New("the keytab or the KDC's answer could not be read")
		}
		if err != nil && kerberos != nil {
			kerberos.Destroy()
		}
	}()
	kerberos, err = l.kerberosClient()
	if err != nil {
		return nil, err
	}
	err = kerberos.Login()
	if err == nil {
		_, _, err = kerberos.GetServiceTicket(l.targetName)
	}
	return kerberos, l.explainKDC(err)
}

func (l login) kerberosClient() (*client.Client, error) {
	const alwaysTCP = 1
	user, realm := l.kerberos.principal(l.username)
	settings := krb5config.New()
	settings.LibDefaults.DefaultRealm = realm
	settings.LibDefaults.UDPPreferenceLimit = alwaysTCP
	settings.LibDefaults.DNSLookupKDC = true // Only for a realm whose KDCs are not listed.
	known := krb5config.Realm{Realm: realm}
	for _, kdc := range l.kerberos.KDCs {
		address, _ := kdcAddress(kdc)
		known.KDC = append(known.KDC, address)
	}
	settings.Realms = []krb5config.Realm{known}
	// Active Directory does not answer the library's offer of FAST as the library expects.
	withoutFAST := client.DisablePAFXFAST(true)
	if l.kerberos.Keytab == "" {
		return client.NewWithPassword(user, realm, l.password.Reveal(), settings, withoutFAST), nil
	}
	raw, err := os.ReadFile(string(l.kerberos.Keytab))
	if err != nil {
		return nil, fmt.Errorf("read kerberos.keytab: %w", err)
	}
	keys := keytab.New()
	if keys.Unmarshal(raw) != nil {
		// The library's error quotes the file, keys and all.
		return nil, fmt.Errorf("kerberos.keytab: %s is damaged, or is not a keytab", l.kerberos.Keytab)
	}
	return client.NewWithKeytab(user, realm, keys, settings, withoutFAST), nil
}

// explainKDC names the setting to check. The library keeps the KDC's error code only as text.
func (l login) explainKDC(err error) error {
	if err == nil {
		return nil
	}
	says := func(code string) bool { return strings.Contains(err.Error(), code) }
	advice := "check username, password and kerberos.realm"
	switch {
	case says(krberror.NetworkingError):
		return fmt.Errorf("%w: no KDC answers; check kerberos.kdcs and kerberos.realm (%w)", errLost, err)
	case says("KDC_ERR_S_PRINCIPAL_UNKNOWN"):
		advice = "the realm does not know " + l.targetName + "; put the server's full name in url, or set target_name"
	case says("KRB_AP_ERR_SKEW"):
		advice = "this machine's clock differs too much from the KDC's"
	case says("KDC_ERR_CLIENT_REVOKED"):
		advice = "the account is disabled, expired or locked"
	case l.kerberos.Keytab != "":
		advice = "check username, kerberos.keytab and kerberos.realm"
	}
	return fmt.Errorf("%w of %s with Kerberos; %s (%w)", errLogin, l.username, advice, err)
}
