package webui

import (
	"bytes"
	"crypto/rand"
	"net/http"
	"sync"
)

// maxShells bounds the services whose page is kept. Past it, they are all forgotten.
const maxShells = 500

// shells are pages that post, drawn but for their fields, since every sign-on ends in one.
type shells struct {
	mu   sync.Mutex
	kept map[shellKey]shell
}

type shellKey struct {
	service Service
	action  string
	framed  bool
}

type shell struct{ before, after []byte }

var (
	standIn = []Field{{Name: rand.Text()}}
	buffers = sync.Pool{New: func() any { return new([]byte) }}
)

// shell is empty if the site's template does more with the fields than write them once.
func (p *Pages) shell(page Post) (shell, error) {
	key := shellKey{page.Service, page.Action, page.Framed}
	p.shells.mu.Lock()
	defer p.shells.mu.Unlock()
	s, ok := p.shells.kept[key]
	if ok {
		return s, nil
	}
	page.Fields = standIn
	body, err := draw(p, "post.html", page)
	if err != nil {
		return s, err
	}
	if before, after, found := bytes.Cut(body, appendHidden(nil, standIn)); found && bytes.Count(body, []byte(standIn[0].Name)) == 1 {
		s = shell{before, after}
	}
	if len(p.shells.kept)%maxShells == 0 {
		p.shells.kept = map[shellKey]shell{}
	}
	p.shells.kept[key] = s
	return s, nil
}

// Post writes the form.
func (p *Pages) Post(w http.ResponseWriter, page Post) error {
	csp := policy{leavesSite: true, framed: page.Framed}
	s, err := p.shell(page)
	if err != nil || s.before == nil {
		return render(p, w, http.StatusOK, "post.html", csp, page)
	}
	body := buffers.Get().(*[]byte)
	defer buffers.Put(body)
	*body = append(appendHidden(append((*body)[:0], s.before...), page.Fields), s.after...)
	p.write(w, http.StatusOK, csp, *body)
	return nil
}
