package webui

import (
	"embed"
	"errors"
	"html/template"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"beadle/internal/diag"
	"beadle/internal/textfile"
)

const (
	layout  = "layout.html"
	maxFile = 2 << 20
)

//go:embed templates static
var builtIn embed.FS

// Branding makes the pages the institution's own. Only Name is required.
type Branding struct {
	Name string
	// LogoFile is a PNG, JPEG, GIF or SVG image.
	LogoFile string
	// Color is written #rrggbb.
	Color                             string
	HelpURL, PrivacyURL, ContactEmail string
	// Dir holds templates that replace the built-in ones of the same name, a
	// site.css, and any images and fonts that those use.
	Dir string
	// BasePath is the path below which Assets is mounted, at "/static/".
	BasePath string
}

// Pages are compiled templates and assets. They are safe for concurrent use.
type Pages struct {
	site                  siteView
	templates             map[string]*template.Template
	assets                map[string][]byte
	logoWidth, logoHeight int
}

// templateSource is a template's text, and its file if the site supplied it.
type templateSource struct{ text, file string }

// New compiles the pages and tries each once. Its error names file and line.
func New(b Branding) (*Pages, error) {
	p := &Pages{
		site:      siteView{Name: b.Name, HelpURL: b.HelpURL, PrivacyURL: b.PrivacyURL, ContactEmail: b.ContactEmail, Static: b.BasePath + "/static/"},
		templates: map[string]*template.Template{}, assets: map[string][]byte{"site.css": nil},
	}
	sources := map[string]templateSource{}
	names, _ := fs.Glob(builtIn, "*/*") // the pattern is valid, and embedded files always read
	for _, name := range names {
		data, _ := builtIn.ReadFile(name)
		if path.Ext(name) == ".html" {
			sources[path.Base(name)] = templateSource{text: string(data)}
		} else {
			p.assets[path.Base(name)] = data
		}
	}
	var faults diag.List
	if b.Dir != "" {
		p.override(b.Dir, sources, &faults)
	}
	faults.Add(diag.Pos{File: b.LogoFile}, p.setLogo(b.LogoFile))
	faults.Add(diag.Pos{}, p.setColor(b.Color))
	p.compile(sources, &faults)
	if err := faults.Err(); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Pages) override(dir string, sources map[string]templateSource, faults *diag.List) {
	entries, err := os.ReadDir(dir)
	faults.Add(diag.Pos{File: dir}, err)
	for _, entry := range entries {
		name, pos := entry.Name(), diag.Pos{File: filepath.Join(dir, entry.Name())}
		var data []byte
		switch _, known := sources[name]; {
		case strings.HasPrefix(name, "."):
			continue
		case known:
			data, err = textfile.Read(pos.File, maxFile)
			sources[name] = templateSource{text: string(data), file: pos.File}
		case path.Ext(name) == ".html":
			err = errors.New("there is no page of this name to replace")
		case path.Ext(name) == ".css":
			p.assets[name], err = textfile.Read(pos.File, maxFile)
		case assetType(name) != "":
			p.assets[name], err = textfile.ReadRaw(pos.File, maxFile)
		default: // never served
			continue
		}
		faults.Add(pos, err)
	}
}
