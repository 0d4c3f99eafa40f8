package webui

import (
	"bytes"
	"crypto/rand"
	"net/http"
	"sync"
)

// maxShells bounds the bytes that are kept for each language. Past it, they are all forgotten.
const maxShells = 1 << 20

// shells are the pages that every sign-on passes through, drawn but for their hidden fields.
type shells struct {
	mu    sync.Mutex
	kept  map[shellKey]shell
	bytes int
}

// shellKey is all else that such a page shows.
type shellKey struct {
	template, action string
	service          Service
	csp              policy
}

type shell struct {
	// before is nil if the site's template does more with the fields than write them once.
	before, after []byte
	csp           string
}

var (
	standIn = []Field{{Name: rand.Text()}}
	buffers = sync.Pool{New: func() any { return new([]byte) }}
)

func (s *shells) get(key shellKey) (shell, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	found, ok := s.kept[key]
	return found, ok
}

func (s *shells) keep(key shellKey, body []byte) shell {
	made := shell{csp: key.csp.String()}
	if before, after, found := bytes.Cut(body, appendHidden(nil, standIn)); found && bytes.Count(body, []byte(standIn[0].Name)) == 1 {
		made.before, made.after = before, after
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bytes += cap(body); s.kept == nil || s.bytes > maxShells {
		s.kept, s.bytes = map[shellKey]shell{}, cap(body)
	}
	s.kept[key] = made
	return made
}

// renderShell is render for a page that is the same for everyone, but for the fields that with puts in it.
func renderShell[T any](p *Pages, w http.ResponseWriter, status int, key shellKey, fields []Field, with func([]Field) T) error {
	s, ok := p.shells.get(key)
	if !ok {
		body, err := draw(p, key.template, with(standIn))
		if err != nil {
			return render(p, w, status, key.template, key.csp, with(fields))
		}
		s = p.shells.keep(key, body)
	}
	if s.before == nil {
		return render(p, w, status, key.template, key.csp, with(fields))
	}
	body := buffers.Get().(*[]byte)
	defer buffers.Put(body)
	*body = append(appendHidden(append((*body)[:0], s.before...), fields), s.after...)
	p.write(w, status, s.csp, key.csp.framed, *body)
	return nil
}
