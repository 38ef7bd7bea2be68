package extract

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"path"
	"strings"
	"time"
)

// tikaClient follows no redirect, which would send a private file to another address.
var tikaClient = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// tikaPatience is how long Tika gets to show that it is up.
const tikaPatience = 5 * time.Second

// readOther does not download a file that nothing can read.
func (j *job) readOther(f file, r io.Reader) error {
	if j.settings.TikaURL == "" {
		return errUnknown
	}
	return j.spool(r, func(content *io.SectionReader) error { return j.askTika(f, content) })
}

// readCompound reads the container of older Office files, in which newer ones are put when they
// are encrypted.
func (j *job) readCompound(f file, r io.Reader) error {
	return j.spool(r, func(content *io.SectionReader) error {
		// The entries of its directory are this long, lie at multiples of that, and start with a name.
		var entry [128]byte
		name := []byte(strings.Join(strings.Split("EncryptedPackage", ""), "\x00") + "\x00\x00\x00")
		for in := bufio.NewReaderSize(content, 64<<10); ; {
			if _, err := io.ReadFull(in, entry[:]); err != nil {
				return j.askTika(f, content)
			} else if bytes.HasPrefix(entry[:], name) {
				return errEncrypted
			}
		}
	})
}

func (j *job) askTika(f file, content *io.SectionReader) error {
	if j.settings.TikaURL == "" {
		return errUnknown
	}
	ctx, cancel := context.WithDeadline(j.ctx, j.deadline)
	defer cancel()
	err := j.putToTika(ctx, f, content)
	switch {
	case err == nil || isVerdict(err):
		return err
	// Only a server that answers otherwise shows that the file is to blame.
	case errors.Is(ctx.Err(), context.DeadlineExceeded) && j.tikaIsUp():
		return j.stop(j.tooSlow())
	}
	return j.stop(fmt.Errorf("ask Tika for the text: %w", err))
}

func (j *job) tikaAddress() string {
	return strings.TrimSuffix(strings.TrimRight(j.settings.TikaURL, "/"), "/tika") + "/tika"
}

func (j *job) putToTika(ctx context.Context, f file, content *io.SectionReader) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, j.tikaAddress(), io.NewSectionReader(content, 0, content.Size()))
	if err != nil {
		return err
	}
	request.ContentLength = content.Size()
	request.Header.Set("Accept", "text/plain; charset=UTF-8")
	// The extension helps Tika, and the rest of the name would only end up in its log.
	if extension := path.Ext(f.name); len(extension) <= 10 {
		request.Header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": "file" + extension}))
	}
	response, err := tikaClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	switch response.StatusCode {
	case http.StatusOK, http.StatusNoContent:
	case http.StatusUnsupportedMediaType:
		return verdict("in a format that Tika does not read")
	case http.StatusUnprocessableEntity:
		return verdict("damaged or encrypted, according to Tika")
	case http.StatusRequestEntityTooLarge:
		return verdict("too large for Tika")
	default:
		return fmt.Errorf("it answered with status %d", response.StatusCode)
	}
	if kind, _ := parseField(response.Header.Get("Content-Type")); kind != "text/plain" && response.StatusCode == http.StatusOK {
		return errors.New("the answer is not plain text; check extraction.tika_url")
	}
	text, cut, err := j.readText(response.Body)
	if err != nil {
		return err
	}
	text = bytes.TrimSpace(text)
	if len(text) == 0 && !cut {
		return verdict("without any text that Tika can find")
	}
	j.out.write(text)
	j.out.full = j.out.full || cut
	return nil
}

func (j *job) tikaIsUp() bool {
	ctx, cancel := context.WithTimeout(j.ctx, tikaPatience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, j.tikaAddress(), nil)
	if err != nil {
		return false
	}
	response, err := tikaClient.Do(request)
	if err != nil {
		return false
	}
	_ = response.Body.Close()
	return response.StatusCode == http.StatusOK
}
