//go:build integration

package integration

import (
	"testing"

	"github.com/aclsync/aclsync/identity/keys"
)

func TestAmbiguousBodiesAreRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t).records(doc("d", "x"), person("ann", "x")+person("bob"))
	s.sync(0)
	s.expect(keys.Issued{Authorization: "Bearer " + issuerToken}, `
		200 POST /_aclsync/keys {"user":"ann","sources":null}
		400 POST /_aclsync/keys {"user":"ann","sources":[]} => sources empty
		400 POST /_aclsync/keys {"user":"bob","USER":"ann"} => duplicate
		400 POST /_aclsync/keys {"user":"bob","user":"ann"} => duplicate`)
	s.expect(keys.Issued{Authorization: "Bearer " + adminToken}, `
		400 POST /_aclsync/search {"user":"ann","sources":[]} => sources empty
		400 POST /_aclsync/search {"user":"bob","User":"ann"} => duplicate
		400 POST /_aclsync/sources/NAME/sync {"force":false,"FORCE":true} => duplicate
		400 DELETE /_security/api_key {"name":"a","Name":"b"} => duplicate
		400 POST /_security/api_key {"name":"k","role_descriptors":{"r":{"indices":[{"names":"a","Names":"b","privileges":"read"}]}}} => duplicate`)
}
