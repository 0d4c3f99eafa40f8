package webui

import (
	"bytes"
	"crypto/rand"
	"html/template"
	"net/http"
	"strings"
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

// shell is a page, cut at each of its holes. It has no parts if the site's template does more with the fields than write them once.
type shell []part

// part is some text, and the stand-in that followed it.
type part struct {
	text []byte
	hole string
}

// filling is what goes in the holes. The name and the action are used only where the key has their stand-ins.
type filling struct {
	fields       []Field
	name, action string
}

var (
	fieldsStandIn              = []Field{{Name: rand.Text()}}
	nameStandIn, actionStandIn = rand.Text(), "https://" + rand.Text()
	standIns                   = []string{string(appendHidden(nil, fieldsStandIn)), nameStandIn, actionStandIn}

	buffers = sync.Pool{New: func() any { return new([]byte) }}
)

// plainURL reports whether html/template would leave an action as it is.
func plainURL(url string) bool {
	const plain = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~:/?="
	return (strings.HasPrefix(url, "https://") || strings.HasPrefix(url, "http://")) && strings.TrimLeft(url, plain) == ""
}

func (s *shells) get(key shellKey) (shell, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	found, ok := s.kept[key]
	return found, ok
}

func cut(body []byte) (parts shell) {
	if !bytes.Contains(body, []byte(standIns[0])) || bytes.Count(body, []byte(fieldsStandIn[0].Name)) != 1 {
		return nil
	}
	for {
		next := part{text: body}
		for _, standIn := range standIns {
			if before, _, found := bytes.Cut(next.text, []byte(standIn)); found {
				next = part{before, standIn}
			}
		}
		if parts, body = append(parts, next), body[len(next.text)+len(next.hole):]; next.hole == "" {
			return parts
		}
	}
}

func (s *shells) keep(key shellKey, body []byte) shell {
	made := cut(body)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bytes += cap(body); s.kept == nil || s.bytes > maxShells {
		s.kept, s.bytes = map[shellKey]shell{}, cap(body)
	}
	s.kept[key] = made
	return made
}

func (s shell) fill(page []byte, with filling) []byte {
	for _, part := range s {
		switch page = append(page, part.text...); part.hole {
		case standIns[0]:
			page = appendHidden(page, with.fields)
		case nameStandIn:
			page = append(page, template.HTMLEscapeString(with.name)...)
		case actionStandIn:
			page = append(page, with.action...)
		}
	}
	return page
}

// writeShell reports false, having written nothing, if the page must be drawn in the usual way.
func writeShell[T any](p *Pages, w http.ResponseWriter, status int, key shellKey, blank T, with filling) bool {
	s, ok := p.shells.get(key)
	if !ok {
		body, err := draw(p, key.template, blank)
		if err != nil {
			return false
		}
		s = p.shells.keep(key, body)
	}
	if s == nil {
		return false
	}
	body := buffers.Get().(*[]byte)
	defer buffers.Put(body)
	*body = s.fill((*body)[:0], with)
	p.write(w, status, key.csp, *body)
	return true
}
