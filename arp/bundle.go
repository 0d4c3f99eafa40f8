package arp

import (
	"maps"
	"slices"
	"strings"

	"beadle/internal/attribute"
	"beadle/internal/diag"
	"beadle/internal/xmlfile"
)

const (
	bundleElement = "beadle:Bundle"
	// identifierSignal is how a service says which subject identifier it needs.
	identifierSignal = "urn:oasis:names:tc:SAML:profiles:subject-id:req"
)

// bundle is a ready-made rule.
type bundle struct {
	// category is empty for a bundle that serves any service.
	category   string
	attributes []string
	onlyIf     string
	// signal is set if it obeys identifierSignal.
	signal bool
}

// standard turns friendly names into ids.
func standard(names string) (ids []string) {
	for name := range strings.FieldsSeq(names) {
		ids = append(ids, attribute.StandardID(name))
	}
	return ids
}

const (
	anonymous = "schacHomeOrganization eduPersonScopedAffiliation "
	named     = "mail displayName givenName sn "
	// conduct is our choice: the codes name no bundle, and leave out special categories of data.
	conduct = anonymous + named + "cn eduPersonPrincipalName eduPersonTargetedID eduPersonUniqueId eduPersonOrcid " +
		"eduPersonAffiliation eduPersonAssurance schacHomeOrganizationType"
)

var bundles = map[string]bundle{
	"research-and-scholarship": {
		category:   "http://refeds.org/category/research-and-scholarship",
		attributes: standard(named + "eduPersonPrincipalName eduPersonTargetedID eduPersonScopedAffiliation"),
	},
	"anonymous":          {category: "https://refeds.org/category/anonymous", attributes: standard(anonymous)},
	"pseudonymous":       {category: "https://refeds.org/category/pseudonymous", attributes: standard(anonymous + "pairwise-id eduPersonAssurance")},
	"personalized":       {category: "https://refeds.org/category/personalized", attributes: standard(anonymous + named + "subject-id eduPersonAssurance")},
	"code-of-conduct-v1": {category: "http://www.geant.net/uri/dataprotection-code-of-conduct/v1", attributes: standard(conduct), onlyIf: required},
	"code-of-conduct-v2": {category: "https://refeds.org/category/code-of-conduct/v2", attributes: standard(conduct), onlyIf: required, signal: true},
	"subject-id-req":     {signal: true},
}

// claim is a bundle that our metadata declares.
type claim struct {
	bundle
	pos diag.Pos
}

// addBundle takes any conditions inside e as further limits on whom it serves.
func (f *file) addBundle(e *xmlfile.Element) {
	e.Expect(xmlfile.Shape{Attrs: []string{"name", "declare"}, Children: conditionNames})
	e.Required("name")
	b, limits := bundles[e.Choice("name", "", slices.Sorted(maps.Keys(bundles))...)], conditionsIn(e)
	if e.Bool("declare", len(limits) == 0) && b.category != "" {
		f.claims = append(f.claims, claim{b, e.Pos})
	}
	has := func(name, value string) *condition {
		return &condition{kind: entityAttribute, name: name, value: &matcher{text: value}, line: e.Pos.Line}
	}
	if b.category != "" {
		limits = append(limits, has(CategoryAttribute, b.category))
	}
	permit := func(ids []string, onlyIf string, also ...*condition) {
		r := &rule{target: &condition{kind: allOf, children: slices.Concat(limits, also)}, pos: e.Pos}
		for _, id := range ids {
			r.clauses = append(r.clauses, clause{attribute: id, bundled: true, onlyIf: onlyIf, pos: e.Pos})
		}
		f.add(r)
	}
	if len(b.attributes) > 0 {
		permit(b.attributes, b.onlyIf)
	}
	if b.signal { // given the choice, the identifier that tells less
		pairwise := &condition{kind: anyOf, children: []*condition{has(identifierSignal, "pairwise-id"), has(identifierSignal, "any")}}
		permit([]string{attribute.PairwiseID}, "", pairwise)
		permit([]string{attribute.SubjectID}, "", has(identifierSignal, "subject-id"), &condition{kind: not, children: []*condition{pairwise}})
	}
}

// Categories returns, sorted, the entity categories that the site's bundles support.
func (p *Policy) Categories() (uris []string) {
	for _, c := range p.site.claims {
		uris = append(uris, c.category)
	}
	slices.Sort(uris)
	return slices.Compact(uris)
}
