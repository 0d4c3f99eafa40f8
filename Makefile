VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
FUZZTIME ?= 100000x

# The packages that have tests behind a build tag.
tagged = $(sort $(dir $(shell grep -rlx --include='*_test.go' '//go:build $(1)' .)))

.PHONY: build demo test peers interop browser lint fuzz

build:
	go build -trimpath -ldflags '-X main.version=$(VERSION)' -o bin/beadle ./cmd/beadle

demo: build
	bin/beadle demo

test:
	go test ./...

peers:
	bash .ci/install

interop: peers
	go test -count=1 -tags interop $(call tagged,interop)

browser: peers
	npm --prefix test/browser ci --silent --ignore-scripts --no-audit --no-fund
	go test -count=1 -tags browser $(call tagged,browser)

lint:
	go tool -modfile=tools/go.mod golangci-lint run ./...

fuzz:
	@grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		go test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) "$$(dirname "$$file")" || exit 1; \
	done
