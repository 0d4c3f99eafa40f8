package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"

	"beadle/arp"
	"beadle/internal/diag"
	"beadle/internal/release"
)

type resolveOutput struct {
	Attributes map[string][]string `json:"attributes"`
	Decisions  []decisionOutput    `json:"decisions,omitempty"`
}

type decisionOutput struct {
	Attribute string `json:"attribute"`
	Value     string `json:"value"`
	Released  bool   `json:"released"`
	Reason    string `json:"reason"`
	File      string `json:"file,omitempty"`
	Line      int    `json:"line,omitempty"`
}

func printJSON(result release.Result, explain bool) error {
	out := resolveOutput{Attributes: map[string][]string{}}
	for _, a := range result.Attributes {
		for i, v := range a.Values {
			d := a.Decisions[i]
			if d.Released {
				out.Attributes[a.ID] = append(out.Attributes[a.ID], v.String())
			}
			if explain {
				out.Decisions = append(out.Decisions, decisionOutput{a.ID, v.String(), d.Released, d.Reason.String(), d.File, d.Line})
			}
		}
	}
	return writeJSON(out)
}

func writeJSON[T any](out T) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(out)
}

func printText(result release.Result, explain bool) {
	released := false
	for _, a := range result.Attributes {
		var lines []string
		for i, v := range a.Values {
			released = released || a.Decisions[i].Released
			if explain {
				lines = append(lines, explanation(printable(v.String()), a.Decisions[i]))
			} else if a.Decisions[i].Released {
				lines = append(lines, printable(v.String()))
			}
		}
		if explain && len(lines) == 0 {
			lines = append(lines, whyEmpty(a))
		}
		if len(lines) > 0 {
			fmt.Printf("%s\n  %s\n", a.ID, strings.Join(lines, "\n  "))
		}
	}
	if !released {
		fmt.Println("Nothing is released.")
	}
}

func explanation(value string, d arp.Decision) string {
	verdict, why := "withheld", d.Reason.String()
	if d.Released {
		verdict = "released"
	}
	if d.File != "" {
		why += " at " + diag.Pos{File: d.File, Line: d.Line}.String()
	}
	return fmt.Sprintf("%s  %s  (%s)", verdict, value, why)
}

func whyEmpty(a release.Attribute) string {
	switch {
	case a.Err != nil:
		return "no value: " + a.Err.Error()
	case a.Reason != "":
		return "no value: " + a.Reason
	}
	return "no value for this person"
}

// printable quotes a value that could move the cursor or forge a line.
func printable(s string) string {
	if strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return strconv.Quote(s)
	}
	return s
}
