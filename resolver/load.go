package resolver

import (
	"maps"
	"os"
	"slices"
	"strings"

	"beadle/internal/diag"
	"beadle/internal/textfile"
	"beadle/internal/xmlfile"
)

// maxPlugins also bounds the depth of the graph.
const maxPlugins = 5000

const (
	attributeDependency = "AttributeDependency"
	connectorDependency = "DataConnectorDependency"
)

var format = xmlfile.Format{Root: "AttributeResolver", Namespace: "urn:mace:shibboleth:resolver:1.0"}

// plugin is one kind of element. It has either a definition or a connector.
type plugin struct {
	// shape is what the element takes beyond what every plug-in does.
	shape      xmlfile.Shape
	definition func(*xmlfile.Element) definition
	connector  func(*xmlfile.Element) connector
}

var plugins = map[string]plugin{
	"SimpleAttributeDefinition":       {shape: simpleShape, definition: newSimple},
	"PersistentIDAttributeDefinition": {shape: persistentShape, definition: newPersistent},
	"JNDIDirectoryDataConnector":      {shape: directoryShape, connector: newDirectory},
}

// Load reads a resolver file, without touching the network. Its error names
// every fault, with file and line.
func Load(path string) (*Resolver, error) {
	var faults diag.List
	root, err := format.Read(path, &faults)
	if err != nil {
		return nil, err
	}
	if len(root.Children) > maxPlugins {
		root.Errorf("there are more than %d plug-ins", maxPlugins)
		return nil, faults
	}
	root.Expect(xmlfile.Shape{Children: slices.Sorted(maps.Keys(plugins))})
	l := loader{Resolver: &Resolver{file: path, nodes: map[string]*node{}}, elements: map[*node]*xmlfile.Element{}}
	for _, e := range root.Children {
		l.add(e)
	}
	for _, n := range l.order {
		l.link(n)
	}
	finished := map[*node]bool{}
	for _, n := range l.order {
		l.findCycles(n, nil, finished)
	}
	if err := faults.Err(); err != nil {
		return nil, err
	}
	l.warnings = faults.Sorted()
	return l.Resolver, nil
}

type loader struct {
	*Resolver
	order    []*node
	elements map[*node]*xmlfile.Element
}

func (l *loader) add(e *xmlfile.Element) {
	p, ok := plugins[e.Name]
	if !ok {
		return
	}
	attrs := []string{"id", "propagateErrors", "cacheTime"}
	if p.definition != nil {
		attrs = append(attrs, "sourceName", "lifeTime", "namespace") // the last two matter only to SAML 1
	}
	e.Expect(xmlfile.Shape{
		Attrs:    append(attrs, p.shape.Attrs...),
		Children: append([]string{attributeDependency, connectorDependency}, p.shape.Children...),
	})
	if e.Int("cacheTime", 0) > 0 {
		e.Warnf("cacheTime has no effect: values are looked up afresh for every sign-on")
	}
	n := &node{id: e.Required("id"), propagateErrors: e.Bool("propagateErrors", true)}
	if p.definition != nil {
		n.definition = p.definition(e)
	} else {
		n.connector = p.connector(e)
	}
	if d, ok := n.connector.(*directory); ok {
		l.directories = append(l.directories, d)
	}
	if first := l.nodes[n.id]; first != nil {
		e.Errorf("the id %q is already used at line %d", n.id, l.elements[first].Pos.Line)
		return
	}
	l.nodes[n.id], l.elements[n], l.order = n, e, append(l.order, n)
}

func (l *loader) link(n *node) {
	n.attributes, n.connectors = l.dependencies(n, attributeDependency), l.dependencies(n, connectorDependency)
	if n.definition != nil {
		for _, dependency := range n.connectors {
			dependency.connector.want(n.definition.sourceName())
		}
	}
}

func (l *loader) dependencies(n *node, kind string) (found []*node) {
	fits := func(n *node) bool { return (n.connector != nil) == (kind == connectorDependency) }
	for _, e := range l.elements[n].All(kind) {
		e.Expect(xmlfile.Shape{Attrs: []string{"requires"}})
		id := e.Required("requires")
		switch target := l.nodes[id]; {
		case id == "":
		case target == nil:
			var ids []string
			for _, other := range l.order {
				if fits(other) {
					ids = append(ids, other.id)
				}
			}
			e.Errorf("the dependency %q is not defined", id).Hint = diag.Suggest(id, ids)
		case !fits(target):
			e.Errorf("%q is a <%s>, which <%s> cannot name", id, l.elements[target].Name, kind)
		default:
			found = append(found, target)
		}
	}
	return found
}

func (l *loader) findCycles(n *node, path []string, finished map[*node]bool) {
	if finished[n] {
		return
	}
	if i := slices.Index(path, n.id); i >= 0 {
		l.elements[n].Errorf("the dependencies form a cycle: %s -> %s", strings.Join(path[i:], " -> "), n.id)
		return
	}
	path = append(path, n.id)
	for _, dependency := range slices.Concat(n.attributes, n.connectors) {
		l.findCycles(dependency, path, finished)
	}
	finished[n] = true
}

// secretAttrs name a secret's place, so that it need not be in the resolver file.
var secretAttrs = []string{"beadle:file", "beadle:env"}

// secret returns the content of the file or variable that e names, or else inline.
func secret(e *xmlfile.Element, inline string) string {
	file, variable := e.Attr("beadle:file"), e.Attr("beadle:env")
	switch {
	case file == "" && variable == "":
		return inline
	case strings.TrimSpace(inline) != "" || file != "" && variable != "":
		e.Errorf("<%s> takes one of a value, beadle:file and beadle:env", e.Name)
		return inline
	case variable != "":
		value := os.Getenv(variable)
		if value == "" {
			e.Errorf("the environment variable %s is not set", variable)
		}
		return value
	}
	value, err := textfile.ReadSecret(e.Path(file))
	if err != nil {
		e.Errorf("the secret cannot be read").Hint = err.Error()
	}
	return value
}
