package webui

import (
	"regexp"
	"slices"
	"testing"

	"golang.org/x/text/language"

	"beadle/internal/diag"
)

func TestEachTranslationIsWhole(t *testing.T) {
	languages, arguments := map[language.Tag]messages{}, regexp.MustCompile(`\{\d\}`)
	var faults diag.List
	for _, name := range []string{"messages/en.yaml", "messages/de.yaml", "messages/fr.yaml"} {
		data, _ := builtIn.ReadFile(name)
		addMessages(languages, name, data, &faults)
	}
	for id, english := range languages[language.English] {
		for _, tag := range []language.Tag{language.German, language.French} {
			if text := languages[tag][id]; text == "" || !slices.Equal(arguments.FindAllString(text, -1), arguments.FindAllString(english, -1)) {
				t.Errorf("%s in %s is %q", id, tag, text)
			}
		}
	}
	if len(faults) > 0 || len(languages[language.English]) == 0 {
		t.Errorf("faults: %v", faults)
	}
}
