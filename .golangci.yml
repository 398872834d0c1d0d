version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  exclusions:
    presets:
      - std-error-handling
    rules:
      # avo's generators are written to read like assembly, through dot imports.
      - path: (^|/)gen/
        linters: [revive]
        text: dot-imports
      # The scenes share one signature, though some have no result.
      - path: privacy_test\.go
        linters: [unparam]
        text: is always nil
formatters:
  enable:
    - gofmt
