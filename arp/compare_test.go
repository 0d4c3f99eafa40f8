package arp_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"beadle/arp"
)

const regexMatch = ` matchFunction="urn:mace:shibboleth:arp:matchFunction:regexMatch"`

// randomRules uses patterns on values, and conditions on the person, only if inexact is set.
func randomRules(random *rand.Rand, n int, inexact bool) (rules []string) {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	var target func(depth int) string
	target = func(depth int) string {
		if kind := pick("Not", "All", "Any", "", "", ""); kind == "Not" && depth > 0 {
			return "<b:Not>" + target(depth-1) + "</b:Not>"
		} else if kind != "" && depth > 0 {
			return "<b:" + kind + ">" + target(depth-1) + target(depth-1) + "</b:" + kind + ">"
		}
		if inexact && random.IntN(3) == 0 {
			return `<b:Person name="role">` + pick("staff", "student") + "</b:Person>"
		}
		return pick("<AnyTarget/>", "<Requester>sp"+pick("0", "1", "2")+"</Requester>", "<Requester"+regexMatch+">sp[1-4]</Requester>",
			"<b:Category>"+pick("c0", "c1")+"</b:Category>", "<b:Group>g</b:Group>")
	}
	for range n {
		release, onlyIf := pick("permit", "permit", "deny"), ""
		if release == "permit" {
			onlyIf = pick("", "", ` b:onlyIf="requested"`)
		}
		function := pick("", "", ` matchFunction="urn:mace:shibboleth:arp:matchFunction:stringNotMatch"`)
		clause := pick(`<AnyValue release="`+release+`"/>`, `<Value release="`+release+`"`+function+`>`+pick("u", "v", "w")+`</Value>`)
		if inexact && random.IntN(3) == 0 {
			clause = `<Value release="` + release + `"` + pick(regexMatch, strings.Replace(regexMatch, "xM", "xNotM", 1)) + `>` + pick("[uxy]", "[vyz]") + `</Value>`
		}
		rules = append(rules, "<Rule><Target>"+target(2)+`</Target><Attribute name="`+pick("a", "b")+`"`+onlyIf+">"+clause+"</Attribute></Rule>")
	}
	return rules
}

func someServices() (services []arp.Requester) {
	for i := range 12 {
		services = append(services, arp.Requester{EntityID: fmt.Sprint("sp", i), Metadata: &arp.Metadata{
			Groups: []string{"g"}[:i%2], Attributes: []arp.EntityAttribute{{Name: arp.CategoryAttribute, Values: []string{fmt.Sprint("c", i%3)}}},
			Requested: []arp.RequestedAttribute{{Name: "a", Values: []string{"u", "x"}}, {Name: "b"}}[:i%5%3],
		}})
	}
	return services
}

func TestComparisonAgreesWithBruteForce(t *testing.T) {
	random, services, seen := rand.New(rand.NewPCG(3, 4)), someServices(), map[string]int{}
	for round := range 400 {
		inexact := round%2 == 1
		rules := randomRules(random, 8, inexact)
		old, next := load(t, rules[:6]...), load(t, rules[2:]...)
		comparison := arp.Compare(old, next, "")
		for _, sp := range services {
			changes := comparison.For(sp)
			for _, roles := range [][]string{nil, {"staff"}, {"student"}, {"staff", "student"}} {
				before, after := old.For("", sp), next.For("", sp)
				person := func(string) ([]string, error) { return roles, nil }
				before.Given(person)
				after.Given(person)
				for probe := range 2 * 7 * 2 {
					id, value, gained := []string{"a", "b"}[probe%2], string("tuvwxyz"[probe/2%7]), probe < 14
					was, is := before.Decide(id, value).Released, after.Decide(id, value).Released
					i := slices.IndexFunc(changes, func(c arp.Change) bool {
						return c.Attribute == id && c.Gained == gained && slices.Contains(c.Values, value) != c.All
					})
					said := "no"
					if i >= 0 {
						said = map[bool]string{true: "maybe", false: "yes"}[len(changes[i].Depends) > 0]
					}
					if seen[said]++; said == "maybe" && !inexact || said != "maybe" && (said == "yes") != (is == gained && was != gained) {
						t.Fatalf("%s, %s=%s, roles %q: released %t then %t, but %+v\n%s", sp.EntityID, id, value, roles, was, is, changes, strings.Join(rules, "\n"))
					}
				}
			}
		}
	}
	if seen["yes"] < 1000 || seen["maybe"] < 1000 || seen["maybe"] > 2*seen["yes"] {
		t.Errorf("the verdicts were %v", seen)
	}
}

func TestAPermitIsCalledCancelledOnlyIfItIs(t *testing.T) {
	random, found := rand.New(rand.NewPCG(5, 6)), 0
	for range 300 {
		p := load(t, randomRules(random, 5, true)...)
		for _, fault := range p.Lint() {
			for _, c := range p.Clauses() {
				if !strings.HasPrefix(fault.Error(), fmt.Sprintf("%s:%d: warning: this permit is always", c.File, c.Line)) {
					continue
				}
				found++
				for _, sp := range someServices() {
					rules := p.For("", sp)
					rules.Given(func(string) ([]string, error) { return []string{"staff"}, nil })
					for _, value := range "tuvwxyz" {
						if _, applies := c.Applies(sp); applies && c.Matches(string(value)) && rules.Decide(c.Attribute, string(value)).Released {
							t.Fatalf("%v, but %s gets %c", fault, sp.EntityID, value)
						}
					}
				}
			}
		}
	}
	if found < 20 {
		t.Errorf("only %d were found", found)
	}
}
