version: "2"

run:
  build-tags: [pkcs11]

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - durationcheck
    - errorlint
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - sqlclosecheck
    - unconvert
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
      allow-unused: true # some apply on one platform only
    revive:
      rules:
        - name: exported
    depguard:
      rules:
        jose:
          files: ["!${config-path}/internal/seal/**"]
          deny:
            - pkg: github.com/lestrrat-go/jwx
              desc: only internal/seal handles JOSE, so that the library can be replaced
        pkcs11:
          files: ["!${config-path}/internal/hsm/**", "!${config-path}/internal/testenv/**"]
          deny:
            - { pkg: github.com/ThalesGroup/crypto11, desc: only internal/hsm may need cgo }
            - { pkg: github.com/miekg/pkcs11, desc: only internal/hsm may need cgo }
        broker:
          files: ["${config-path}/broker/**", "!$test"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/aa, desc: roles meet on the wire only }
            - { pkg: github.com/ofelia-federation/ofelia/rp, desc: roles meet on the wire only }
        authority:
          files: ["${config-path}/aa/**", "!$test"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/broker, desc: roles meet on the wire only }
            - { pkg: github.com/ofelia-federation/ofelia/rp, desc: roles meet on the wire only }
        relying-party:
          files: ["${config-path}/rp/**", "!$test"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/aa, desc: roles meet on the wire only }
            - { pkg: github.com/ofelia-federation/ofelia/broker, desc: roles meet on the wire only }
        ground-floor:
          files: ["${config-path}/internal/**", "!${config-path}/internal/testfed/**", "!$test"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/aa, desc: internal/ imports no role }
            - { pkg: github.com/ofelia-federation/ofelia/broker, desc: internal/ imports no role }
            - { pkg: github.com/ofelia-federation/ofelia/events, desc: internal/ imports no role }
            - { pkg: github.com/ofelia-federation/ofelia/rp, desc: internal/ imports no role }
            - { pkg: github.com/ofelia-federation/ofelia/wallet-sim, desc: internal/ imports no role }
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
