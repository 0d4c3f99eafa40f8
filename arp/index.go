package arp

import (
	"slices"
	"unicode/utf8"
)

// index finds, among thousands of rules, the few that might apply to a service.
type index struct {
	// byGuard holds places in a file's rules. Those with no guard are under the zero one.
	byGuard map[guard][]int
	// lengths are those of the prefixes.
	lengths []int
}

// guard is something without which a target is certainly false. It has one of its fields.
type guard struct{ entityID, prefix, authority string }

func (c *condition) guard() guard {
	switch {
	case c.kind == requester && c.value.exact():
		return guard{entityID: c.value.text}
	case c.kind == requester && c.value.pattern != nil && !c.value.negate:
		return guard{prefix: c.value.prefix}
	case c.kind == authority && c.value.exact():
		return guard{authority: c.value.text}
	case c.kind == allOf:
		for _, child := range c.children {
			if g := child.guard(); g != (guard{}) {
				return g
			}
		}
	}
	return guard{}
}

func (f *file) add(r *rule) {
	g := r.target.guard()
	f.byGuard[g], f.rules = append(f.byGuard[g], len(f.rules)), append(f.rules, r)
	if g.prefix != "" && !slices.Contains(f.lengths, len(g.prefix)) {
		f.lengths = append(f.lengths, len(g.prefix))
	}
}

// candidates are in the file's order.
func (f *file) candidates(sp Requester) []*rule {
	if !utf8.ValidString(sp.EntityID) { // no pattern can be evaluated, so none is ruled out
		return f.rules
	}
	places := slices.Concat(f.byGuard[guard{}], f.byGuard[guard{entityID: sp.EntityID}], f.byGuard[guard{authority: sp.Metadata.RegistrationAuthority}])
	for _, length := range f.lengths {
		if length <= len(sp.EntityID) {
			places = append(places, f.byGuard[guard{prefix: sp.EntityID[:length]}]...)
		}
	}
	slices.Sort(places)
	rules := make([]*rule, 0, len(places))
	for _, place := range slices.Compact(places) { // an empty name finds those with no guard again
		rules = append(rules, f.rules[place])
	}
	return rules
}
