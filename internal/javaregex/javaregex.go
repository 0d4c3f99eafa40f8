// Package javaregex runs the part of Java's regular expression syntax that Go's
// linear-time engine can run with the same meaning. Anything else is an error
// that names the construct: a pattern never silently means something different.
package javaregex

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxPattern = 4 << 10

// Regexp is a compiled pattern. It is safe for concurrent use.
type Regexp struct {
	whole *regexp.Regexp
	fold  bool
}

// Compile translates and compiles a pattern.
func Compile(pattern string) (*Regexp, error) {
	if len(pattern) > maxPattern {
		return nil, fmt.Errorf("the pattern is longer than %d bytes", maxPattern)
	}
	t := translator{}
	t.rest, t.fold = strings.CutPrefix(pattern, "(?i)")
	if t.fold {
		t.out.WriteString("(?i)")
	}
	for t.rest != "" {
		if err := t.step(); err != nil {
			return nil, err
		}
	}
	// Alone first, so that a stray parenthesis cannot pair with the wrapper's.
	if _, err := regexp.Compile(t.out.String()); err != nil {
		return nil, err
	}
	whole, err := regexp.Compile(`\A(?:` + t.out.String() + `)\z`)
	if err != nil {
		return nil, err
	}
	return &Regexp{whole: whole, fold: t.fold}, nil
}

// Matches reports whether the whole of s matches, as Java's Matcher.matches does.
func (r *Regexp) Matches(s string) (bool, error) {
	// Go folds these two letters to k and s. Java folds only ASCII.
	if r.fold && strings.ContainsAny(s, "\u212a\u017f") {
		return false, errors.New("(?i) cannot be evaluated on a Kelvin sign or a long s")
	}
	return r.whole.MatchString(s), nil
}

type translator struct {
	rest    string
	out     strings.Builder
	fold    bool
	inClass bool
}

// rule rewrites the construct that starts the rest of the pattern, or refuses it by name.
type rule struct {
	at      *regexp.Regexp
	to      string
	refusal string
}

func rewrite(at, to string) rule { return rule{at: regexp.MustCompile(`\A(?:` + at + `)`), to: to} }
func refuse(at, name string) rule {
	return rule{at: regexp.MustCompile(`\A(?:` + at + `)`), refusal: name}
}

// The first rule that fits is used.
var (
	escapes = []rule{
		rewrite(`\\[dDwWtnrf]|\\x[0-7][[:xdigit:]]|\\[[:punct:] ]`, "$0"),
		refuse(`(?s)\\.?`, "the escape"),
	}
	outsideClass = append([]rule{
		rewrite(`\\s`, `[ \t-\r]`),
		rewrite(`\\S`, `[^ \t-\r]`),
		rewrite(`\\p\{(Alpha|Digit|Alnum|Punct|XDigit)\}`, ""),
		rewrite(`\.`, `[^\n\r\x{85}\x{2028}\x{2029}]`),
		rewrite(`\(\?:`, "$0"),
		refuse(`\(\?<?[=!]`, "the look-around"),
		refuse(`\(\?[^):]{0,8}[):]?`, "the group or flag"),
		refuse(`(?:[*+?]|\{\d+(?:,\d*)?\})\+`, "the possessive quantifier"),
		rewrite(`\{(?:0|[1-9]\d*)(?:,(?:0|[1-9]\d*)?)?\}`, "$0"),
		refuse(`\{`, "the unescaped"),
		rewrite(`\$(\)*(?:\z|\|))`, `\z$1`),
		refuse(`\$`, "inside a pattern, the anchor"),
		refuse(`\[\^?\]`, "the class that starts"),
	}, escapes...)
	insideClass = append([]rule{
		refuse(`\[`, "the nested class"),
		refuse(`&&`, "the class intersection"),
		refuse(`-\\[sdDwW]`, "the range"),
		rewrite(`\\s`, `[:space:]`),
	}, escapes...)
)

func (t *translator) step() error {
	if quoted, ok := strings.CutPrefix(t.rest, `\Q`); ok && !t.inClass {
		quoted, t.rest, _ = strings.Cut(quoted, `\E`)
		return t.literal(regexp.QuoteMeta(quoted))
	}
	rules := outsideClass
	if t.inClass {
		rules = insideClass
	}
	for _, r := range rules {
		m := r.at.FindStringSubmatchIndex(t.rest)
		switch {
		case m == nil:
			continue
		case r.refusal != "":
			return fmt.Errorf("%s %s is not supported", r.refusal, t.rest[:m[1]])
		case r.to == "": // a POSIX class, which is ASCII in both
			t.out.WriteString("[[:" + strings.ToLower(t.rest[m[2]:m[3]]) + ":]]")
		default:
			t.out.Write(r.at.ExpandString(nil, r.to, t.rest, m))
		}
		t.rest = t.rest[m[1]:]
		return nil
	}
	c, size := utf8.DecodeRuneInString(t.rest)
	if c == '[' || c == ']' {
		t.inClass = c == '['
	}
	t.rest = t.rest[size:]
	return t.literal(string(c))
}

func (t *translator) literal(s string) error {
	if t.fold && strings.ContainsFunc(s, func(c rune) bool { return c > unicode.MaxASCII }) {
		return fmt.Errorf("(?i) with %q, which is not ASCII, is not supported", s)
	}
	t.out.WriteString(s)
	return nil
}
