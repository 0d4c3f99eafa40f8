version: "2"
run:
  build-tags: [interop, browser]
  timeout: 10m
linters:
  enable: [bodyclose, errorlint, gocritic, nilerr, unconvert, unparam]
formatters:
  enable: [gofmt]
