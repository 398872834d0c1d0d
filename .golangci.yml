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
formatters:
  enable:
    - gofmt
