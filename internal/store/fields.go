package store

// The fields of a ContentMark, as queries name them.
const (
	MarkIDField      = BookkeepingField + ".id"
	MarkContentField = BookkeepingField + ".content"
	MarkAccessField  = BookkeepingField + ".access"
	MarkRetryField   = BookkeepingField + ".retry"
	MarkHiddenField  = BookkeepingField + ".hidden"
)

// ContentValues are a content document's doc values. A field that was not asked for is zero.
type ContentValues struct {
	Tokens  []string  `json:"_allow_access_control"`
	ID      [1]string `json:"_aclsync.id"`
	Content [1]int64  `json:"_aclsync.content"`
	Access  [1]int64  `json:"_aclsync.access"`
	Retry   [1]bool   `json:"_aclsync.retry"`
	Hidden  [1]bool   `json:"_aclsync.hidden"`
}

// The fields of an AccessDocument, as queries name them.
const (
	PersonFingerprintField = BookkeepingField + ".fingerprint"
	PersonAccountField     = BookkeepingField + ".account"
	PersonRealmField       = BookkeepingField + ".realm"
	PersonNamesField       = BookkeepingField + ".names"
	PersonUserField        = "query.template.params.user"
	PersonTokensField      = "query.template.params.access_control"
)

// PersonValues are an access-control document's doc values.
type PersonValues struct {
	Fingerprint [1]int64  `json:"_aclsync.fingerprint"`
	Account     [1]string `json:"_aclsync.account"`
	Realm       [1]string `json:"_aclsync.realm"`
}
