// Package webtest plays a browser and a service provider in tests.
package webtest

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"beadle/internal/testpeer"
)

// Browser follows redirects and keeps cookies.
type Browser struct {
	Client *http.Client
	// Header is sent with every request.
	Header http.Header
	t      testing.TB
}

// Page is a response, with its first form if it has one.
type Page struct {
	Status int
	Header http.Header
	Body   string
	Action string
	Fields url.Values
}

// New returns a browser with no cookies.
func New(t testing.TB) *Browser {
	jar, err := cookiejar.New(nil)
	testpeer.Must(t, err)
	return &Browser{Client: &http.Client{Jar: jar, Timeout: 30 * time.Second}, Header: http.Header{}, t: t}
}

// Get fetches a page.
func (b *Browser) Get(url string) *Page {
	b.t.Helper()
	return b.do(http.MethodGet, url, "")
}

// Submit posts a page's form.
func (b *Browser) Submit(p *Page) *Page {
	b.t.Helper()
	if p.Action == "" {
		b.t.Fatalf("no form in a page of status %d:\n%s", p.Status, p.Body)
	}
	return b.do(http.MethodPost, p.Action, p.Fields.Encode())
}

// Login fills in a login form and submits it.
func (b *Browser) Login(p *Page, user, password string) *Page {
	b.t.Helper()
	if !p.AsksPassword() {
		b.t.Fatalf("no login form in a page of status %d:\n%s", p.Status, p.Body)
	}
	p.Fields.Set("username", user)
	p.Fields.Set("password", password)
	return b.Submit(p)
}

// AsksPassword reports whether the page is a login form.
func (p *Page) AsksPassword() bool { return p.Fields.Has("password") }

func (b *Browser) do(method, target, form string) *Page {
	b.t.Helper()
	req, err := http.NewRequestWithContext(b.t.Context(), method, target, strings.NewReader(form))
	testpeer.Must(b.t, err)
	req.Header = b.Header.Clone()
	if form != "" {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	resp, err := b.Client.Do(req)
	testpeer.Must(b.t, err)
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	testpeer.Must(b.t, err)
	p := &Page{Status: resp.StatusCode, Header: resp.Header, Body: string(body), Fields: url.Values{}}
	doc, err := html.Parse(strings.NewReader(p.Body))
	testpeer.Must(b.t, err)
	for n := range doc.Descendants() {
		switch {
		case n.Type != html.ElementNode:
		case n.Data == "form" && p.Action == "":
			action, err := resp.Request.URL.Parse(attr(n, "action"))
			testpeer.Must(b.t, err)
			p.Action = action.String()
		case n.Data == "input" && attr(n, "name") != "":
			p.Fields.Add(attr(n, "name"), attr(n, "value"))
		}
	}
	return p
}

func attr(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}
