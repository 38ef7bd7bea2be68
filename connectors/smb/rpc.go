package smb

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf16"

	"github.com/cloudsoda/go-smb2"
)

// The library makes no remote procedure call that returns a descriptor, so this file has the
// little of DCE/RPC (C706 chapters 12 and 14) that two services need.

// A service is an RPC interface behind a named pipe.
type service struct {
	pipe string
	// syntax is its UUID and version, as they are sent.
	syntax string
}

const (
	ndrSyntax = "\x04\x5d\x88\x8a\xeb\x1c\xc9\x11\x9f\xe8\x08\x00\x2b\x10\x48\x60\x02\x00\x00\x00"

	packetRequest  = 0
	packetResponse = 2
	packetFault    = 3
	packetBind     = 11
	packetBindAck  = 12

	firstFragment = 1
	lastFragment  = 2
	littleEndian  = 0x10

	packetHeaderBytes = 16
	callHeaderBytes   = 8
	maxFragmentBytes  = 4280
	// maxAnswerBytes is well above the largest descriptor.
	maxAnswerBytes = 1 << 20
)

var (
	// errWithheld says that the server will not tell this account, now or on another try.
	errWithheld = errors.New("the server does not tell this account")
	errGarbled  = errors.New("the server's answer is malformed")
)

// A caller makes one call, with arguments and results in NDR.
type caller func(operation uint16, arguments []byte) ([]byte, error)

// ask binds to a service, and gives a caller to questions.
func (s service) ask(session *smb2.Session, questions func(caller) error) (err error) {
	defer func() {
		if errors.Is(err, fs.ErrPermission) || errors.Is(err, fs.ErrNotExist) || hasStatus(err, statusBadNetworkName, statusNotSupported) {
			err = errWithheld
		}
	}()
	pipes, err := session.Mount("IPC$")
	if err != nil {
		return err
	}
	defer func() { _ = pipes.Umount() }()
	file, err := pipes.OpenFile(s.pipe, os.O_RDWR, 0o666)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()

	p := &pipe{messages: file}
	bind := le.AppendUint16(le.AppendUint16(nil, maxFragmentBytes), maxFragmentBytes)
	bind = append(bind, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0) // A new group, and one context with one transfer syntax.
	// A context that is rejected shows as a fault of the first call.
	if _, err := p.exchange(packetBind, packetBindAck, append(bind, s.syntax+ndrSyntax...)); err != nil {
		return err
	}
	return questions(func(operation uint16, arguments []byte) ([]byte, error) {
		request := le.AppendUint16(le.AppendUint16(le.AppendUint32(nil, uint32(len(arguments))), 0), operation)
		return p.exchange(packetRequest, packetResponse, append(request, arguments...))
	})
}

type pipe struct {
	messages interface {
		io.ReaderAt
		io.WriterAt
	}
	calls uint32
	// unread has been received, and not yet taken as a fragment.
	unread []byte
}

func (p *pipe) exchange(kind, answerKind byte, body []byte) (answer []byte, err error) {
	p.calls++
	packet := []byte{5, 0, kind, firstFragment | lastFragment, littleEndian, 0, 0, 0}
	packet = le.AppendUint32(le.AppendUint32(packet, uint32(packetHeaderBytes+len(body))), p.calls)
	if _, err := p.messages.WriteAt(append(packet, body...), 0); err != nil {
		return nil, err
	}
	for len(answer) < maxAnswerBytes {
		fragment, err := p.fragment()
		if err != nil {
			return nil, err
		}
		data := fragment[packetHeaderBytes+callHeaderBytes:]
		switch {
		case fragment[4] != littleEndian || le.Uint32(fragment[12:]) != p.calls:
			return nil, errGarbled
		case fragment[2] == packetFault && len(data) >= 4:
			return nil, callError(le.Uint32(data))
		case fragment[2] != answerKind:
			return nil, errGarbled
		}
		answer = append(answer, data...)
		if fragment[3]&lastFragment != 0 {
			return answer, nil
		}
	}
	return nil, errGarbled
}

func (p *pipe) fragment() ([]byte, error) {
	for len(p.unread) < packetHeaderBytes || len(p.unread) < int(le.Uint16(p.unread[8:])) {
		buffer := make([]byte, 2*maxFragmentBytes)
		n, err := p.messages.ReadAt(buffer, 0)
		if n == 0 {
			return nil, errors.Join(errGarbled, err)
		}
		p.unread = append(p.unread, buffer[:n]...)
	}
	size := int(le.Uint16(p.unread[8:]))
	if size < packetHeaderBytes+callHeaderBytes {
		return nil, errGarbled
	}
	fragment := p.unread[:size]
	p.unread = p.unread[size:]
	return fragment, nil
}

// callError interprets a fault, a Win32 error or an NTSTATUS.
func callError(code uint32) error {
	const (
		denied       = 5
		notSupported = 50
		invalidLevel = 124
		statusDenied = 0xc0000022
	)
	switch code {
	case denied, notSupported, invalidLevel, statusDenied, statusNotSupported:
		return errWithheld
	}
	return fmt.Errorf("the server answered with error %#x", code)
}

// results returns a call's results if its status, which comes last, is success.
func (call caller) results(operation uint16, arguments []byte) (*ndr, error) {
	answer, err := call(operation, arguments)
	end := len(answer) - 4
	switch {
	case err != nil:
		return nil, err
	case end < 0:
		return nil, errGarbled
	case le.Uint32(answer[end:]) != 0:
		return nil, callError(le.Uint32(answer[end:]))
	default:
		return &ndr{rest: answer[:end]}, nil
	}
}

// An ndr reads values that are aligned to four bytes. Past the end it returns zeros, and sets err.
type ndr struct {
	rest []byte
	err  error
}

func (r *ndr) bytes(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.rest = nil
		r.err = errGarbled
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[min(int(n+3)&^3, len(r.rest)):]
	return taken
}

func (r *ndr) uint32() uint32 {
	if b := r.bytes(4); b != nil {
		return le.Uint32(b)
	}
	return 0
}

// skipString skips the string that a pointer, unless it is null, announced.
func (r *ndr) skipString(pointer uint32) {
	if pointer != 0 {
		r.bytes(8)
		r.bytes(2 * uint64(r.uint32()))
	}
}

func appendString(b []byte, text string) []byte {
	units := utf16.Encode([]rune(text + "\x00"))
	b = le.AppendUint32(le.AppendUint32(le.AppendUint32(b, uint32(len(units))), 0), uint32(len(units)))
	for _, unit := range units {
		b = le.AppendUint16(b, unit)
	}
	return append(b, make([]byte, len(units)%2*2)...)
}
