package static

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/utils"
)

// In local, files up to this size are hashed on each request: two saves can share a time and a size.
const hashLimit = 1 << 20

// send answers with the file, and sees that it is closed.
func (s *server) send(c *fiber.Ctx, from *source, name string, file fs.File) error {
	streaming := false
	defer func() {
		if !streaming {
			file.Close()
		}
	}()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	content, ok := file.(io.ReadSeeker)
	if !ok {
		data, err := io.ReadAll(file)
		if err != nil {
			return err
		}
		content = bytes.NewReader(data)
	}
	etag, modified, err := s.version(from, name, info, content)
	if err != nil {
		return err
	}

	a := negotiate(c, etag, modified, content)
	if a.status >= http.StatusBadRequest {
		if size := a.header.Get(fiber.HeaderContentRange); size != "" {
			c.Set(fiber.HeaderContentRange, size)
		}
		return c.SendStatus(a.status)
	}
	a.header.Del(fiber.HeaderContentType)
	for key := range a.header {
		c.Set(key, a.header.Get(key))
	}
	if c.GetRespHeader(fiber.HeaderCacheControl) == "" {
		c.Set(fiber.HeaderCacheControl, s.cacheControl)
	}
	if c.Status(a.status); a.status == http.StatusNotModified {
		return nil
	}
	start, length, err := a.span()
	if err == nil {
		_, err = content.Seek(start, io.SeekStart)
	}
	if err != nil {
		return err
	}
	ext := strings.ToLower(path.Ext(name))
	c.Set(fiber.HeaderContentType, cmp.Or(mime.TypeByExtension(ext), utils.GetMIME(ext), fiber.MIMEOctetStream))
	c.Set(fiber.HeaderXContentTypeOptions, "nosniff")
	streaming = true // fasthttp closes the stream, after HEAD too
	return c.SendStream(body{io.LimitReader(content, int64(length)), file}, length)
}

type body struct {
	io.Reader
	io.Closer
}

// version returns the file's ETag, and its time if a client can rely on that.
func (s *server) version(from *source, name string, info fs.FileInfo, content io.Reader) (etag string, modified time.Time, err error) {
	// An embed.FS has no times, and reproducible builds set them all to the epoch.
	if t := info.ModTime(); t.Unix() > 1 && (!s.local || info.Size() > hashLimit) {
		return fmt.Sprintf(`"%x-%x"`, t.UnixNano(), info.Size()), t, nil
	}
	if known, ok := from.hashes.Load(name); ok && !s.local {
		return known.(string), modified, nil
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, content); err != nil {
		return "", modified, err
	}
	etag = fmt.Sprintf(`"%x"`, hash.Sum(nil)[:16])
	from.hashes.Store(name, etag)
	return etag, modified, nil
}

// negotiate has net/http judge the conditions and the range. It asks as HEAD, so that no content is
// read into memory.
func negotiate(c *fiber.Ctx, etag string, modified time.Time, content io.ReadSeeker) *answer {
	req := &http.Request{Method: http.MethodHead, Header: http.Header{}}
	for _, key := range []string{"If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since", "If-Range"} {
		req.Header.Set(key, c.Get(key))
	}
	// A server may answer several ranges, or an unknown unit, with the whole file.
	if r := c.Get(fiber.HeaderRange); strings.HasPrefix(r, "bytes=") && !strings.Contains(r, ",") {
		req.Header.Set(fiber.HeaderRange, r)
	}
	a := &answer{header: http.Header{"Etag": {etag}, "Content-Type": nil}} // nil turns sniffing off
	http.ServeContent(a, req, "", modified, content)
	return a
}

// answer is an http.ResponseWriter that keeps only the head.
type answer struct {
	status int
	header http.Header
}

func (a *answer) Header() http.Header         { return a.header }
func (a *answer) WriteHeader(status int)      { a.status = status }
func (a *answer) Write(p []byte) (int, error) { return len(p), nil }

// span returns the part of the file that the head promises.
func (a *answer) span() (start int64, length int, err error) {
	length, err = strconv.Atoi(a.header.Get(fiber.HeaderContentLength))
	if err == nil && a.status == http.StatusPartialContent {
		_, err = fmt.Sscanf(a.header.Get(fiber.HeaderContentRange), "bytes %d-", &start)
	}
	return start, length, err
}
