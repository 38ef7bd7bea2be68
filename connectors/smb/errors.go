package smb

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/cloudsoda/go-smb2"
)

// NTSTATUS values (MS-ERREF 2.3.1).
const (
	statusDeletePending      = 0xc0000056
	statusNotSupported       = 0xc00000bb
	statusNetworkNameDeleted = 0xc00000c9
	statusBadNetworkName     = 0xc00000cc
	statusNotADirectory      = 0xc0000103
	statusSessionDeleted     = 0xc0000203
	statusPathNotCovered     = 0xc0000257
	statusSessionExpired     = 0xc000035c
	statusNTLMBlocked        = 0xc0000418
)

var (
	errLost       = errors.New("no connection to the server")
	errLogin      = errors.New("the server refused the login")
	errLink       = errors.New("it is a link or other reparse point, which is not followed")
	errMountPoint = fmt.Errorf("%w; if it is a volume junction, set follow_mount_points", errLink)
	errOffline    = errors.New("it is offline, and reading it would recall it")
	errDFS        = errors.New("it is a DFS link, which is not followed; make its target a source of its own")
)

func hasStatus(err error, codes ...uint32) bool {
	response, ok := errors.AsType[*smb2.ResponseError](err)
	return ok && slices.Contains(codes, response.Code)
}

func isGone(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || hasStatus(err, statusDeletePending, statusNotADirectory)
}

// endsSession reports whether an error of the library's leaves its connection useless.
func endsSession(err error) bool {
	_, transport := errors.AsType[*smb2.TransportError](err)
	_, garbled := errors.AsType[*smb2.InvalidResponseError](err)
	return transport || garbled || hasStatus(err, statusNetworkNameDeleted, statusSessionDeleted, statusSessionExpired)
}
