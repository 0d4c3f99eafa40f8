package metadata

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"beadle/internal/diag"
	"beadle/internal/xmlfile"
)

// Namespace is that of SAML metadata.
const Namespace = "urn:oasis:names:tc:SAML:2.0:metadata"

var format = xmlfile.Format{Root: "EntityDescriptor", OtherRoot: "EntitiesDescriptor", Namespace: Namespace}

// The errors of LookupSP.
var (
	ErrUnknown = errors.New("it is in no metadata")
	ErrNotSP   = errors.New("its metadata describes no service provider for this protocol")
	ErrExpired = errors.New("its metadata has expired")
)

// Set is the entities that a site trusts. It never changes after Load.
type Set struct {
	entities map[string]*Entity
	faults   diag.List
}

// Document is metadata that stands inside another file.
type Document struct {
	File string
	XML  []byte
}

// Load reads files, and the *.xml files of folders, in order. A file that cannot
// be read is an error. An odd entity is skipped with a warning.
func Load(paths []string, inline ...Document) (*Set, error) {
	s := &Set{entities: map[string]*Entity{}}
	for _, path := range paths {
		entries, err := os.ReadDir(path)
		if err != nil { // not a folder, or reading it as a file will say why not
			s.readFile(path)
		}
		for _, entry := range entries {
			if name := entry.Name(); strings.EqualFold(filepath.Ext(name), ".xml") && !strings.HasPrefix(name, ".") {
				s.readFile(filepath.Join(path, name))
			}
		}
	}
	for _, document := range inline {
		root, err := format.Parse(document.File, document.XML, &s.faults)
		if s.faults.Add(diag.Pos{File: document.File}, err); err == nil {
			s.add(root, time.Time{}, nil)
		}
	}
	if err := s.faults.Err(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Set) readFile(path string) {
	root, err := format.Read(path, &s.faults)
	if err != nil {
		s.faults.Add(diag.Pos{File: path}, err)
		return
	}
	s.add(root, time.Time{}, nil)
}

func (s *Set) add(e *xmlfile.Element, inherited time.Time, groups []string) {
	switch e.Name {
	case "EntitiesDescriptor":
		until, err := validUntil(e, inherited)
		if err != nil {
			e.Warnf("the group %q is skipped: %v", e.Attr("Name"), err)
			return
		}
		if name := e.Attr("Name"); name != "" {
			groups = append([]string{name}, groups...)
		}
		for _, child := range e.Children {
			s.add(child, until, groups)
		}
	case "EntityDescriptor":
		entity, err := readEntity(e, inherited)
		if err != nil {
			e.Warnf("the entity %q is skipped: %v", e.Attr("entityID"), err)
		} else if first := s.entities[entity.ID]; first != nil {
			e.Warnf("the entity %q is skipped: it is already described at %s", entity.ID, first.Pos)
		} else {
			entity.Groups, s.entities[entity.ID] = groups, entity
		}
	}
}

// Warnings names the entities that were skipped, and why.
func (s *Set) Warnings() []error { return s.faults.Unwrap() }

// Len returns the number of entities, in any role.
func (s *Set) Len() int { return len(s.entities) }

// LookupSP returns a service provider whose metadata is valid at now.
func (s *Set) LookupSP(entityID string, now time.Time) (*Entity, error) {
	switch e := s.entities[entityID]; {
	case e == nil:
		return nil, ErrUnknown
	case !e.ValidUntil.IsZero() && !now.Before(e.ValidUntil):
		return nil, ErrExpired
	case e.SP == nil && e.SAML1 == nil:
		return nil, ErrNotSP
	default:
		return e, nil
	}
}
