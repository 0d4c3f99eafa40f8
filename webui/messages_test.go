package webui

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/language"
)

func TestEachTranslationIsWhole(t *testing.T) {
	arguments := regexp.MustCompile(`\{\d\}`)
	languages := map[language.Tag]messages{language.English: ownMessages(language.English), language.German: ownMessages(language.German), language.French: ownMessages(language.French)}
	for id, english := range languages[language.English] {
		for _, tag := range []language.Tag{language.German, language.French} {
			if text := languages[tag][id]; text == "" || !slices.Equal(arguments.FindAllString(text, -1), arguments.FindAllString(english, -1)) {
				t.Errorf("%s in %s is %q", id, tag, text)
			}
		}
	}
	if len(languages[language.English]) == 0 {
		t.Error("there are no messages")
	}
}

func TestAnEmptyMessageLeavesEnglishAndAFaultHasItsLine(t *testing.T) {
	p := mustNew(t, Branding{Dir: folder(t, map[string]string{"messages.nl.yaml": "login.title:\nlogin.submit: Aanmelden"})}).For("nl")
	if got := p.Text("login.title") + ", " + p.Text("login.submit"); got != "Sign in, Aanmelden" {
		t.Errorf("got %s", got)
	}
	if _, err := New(Branding{Dir: folder(t, map[string]string{"messages.nl.yaml": "a: b\nc: d: e"})}); err == nil || !strings.Contains(err.Error(), "messages.nl.yaml:2: error") {
		t.Errorf("got %v", err)
	}
}
