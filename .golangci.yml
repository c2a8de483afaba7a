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
          files: ["${config-path}/{rp,events}/**", "!$test"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/aa, desc: roles meet on the wire only }
            - { pkg: github.com/ofelia-federation/ofelia/broker, desc: roles meet on the wire only }
            - { pkg: github.com/ofelia-federation/ofelia/wallet-sim, desc: roles meet on the wire only }
        wallet:
          files: ["${config-path}/wallet-sim/**", "!$test"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/broker, desc: roles meet on the wire only }
            - { pkg: github.com/ofelia-federation/ofelia/events, desc: roles meet on the wire only }
            - { pkg: github.com/ofelia-federation/ofelia/rp, desc: roles meet on the wire only }

        # The layers of docs/architecture.md, from the top. Each rule names a layer's packages, and
        # denies them to every file that is in neither that layer nor one above it.
        programs:
          files:
            ["!$test",
             &programs "!${config-path}/{cmd,release,examples,e2e}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/cmd, desc: &upward "imports run down the layers in docs/architecture.md" }
            - { pkg: github.com/ofelia-federation/ofelia/release, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/examples, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/e2e, desc: *upward }
        test-support:
          files:
            ["!$test", *programs,
             &test-support "!${config-path}/{ofeliatest,internal/testfed,internal/testenv,internal/limittest,internal/web/webtest}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/ofeliatest, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/testfed, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/testenv, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/limittest, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/web/webtest, desc: *upward }
        built-on-a-role:
          files:
            ["!$test", *programs, *test-support,
             &built-on-a-role "!${config-path}/{wallet-sim,rp/gateway,events}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/wallet-sim, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/rp/gateway, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/events, desc: *upward }
        roles:
          files:
            ["!$test", *programs, *test-support, *built-on-a-role,
             &roles "!${config-path}/{broker,aa,rp}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/broker, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/aa, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/rp, desc: *upward }
        services:
          files:
            ["!$test", *programs, *test-support, *built-on-a-role, *roles,
             &services "!${config-path}/internal/{feed,node,federation,signin,web,invite}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/internal/feed, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/node, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/federation, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/signin, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/web, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/invite, desc: *upward }
        protocol:
          files:
            ["!$test", *programs, *test-support, *built-on-a-role, *roles, *services,
             &protocol "!${config-path}/internal/{channel,peer,negotiate,card,episode,idcard,consent,credential,link,audit,privacy}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/internal/channel, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/peer, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/negotiate, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/card, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/episode, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/idcard, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/consent, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/credential, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/link, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/audit, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/privacy, desc: *upward }
        mechanisms:
          files:
            ["!$test", *programs, *test-support, *built-on-a-role, *roles, *services, *protocol,
             &mechanisms "!${config-path}/internal/{hsm,trust,store,seal,logs,limit,metrics,ladder,p3p,wording,summary,xacml,gpx,xmppserver}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/internal/hsm, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/trust, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/store, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/seal, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/logs, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/limit, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/metrics, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/ladder, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/p3p, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/wording, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/summary, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/xacml, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/gpx, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/internal/xmppserver, desc: *upward }
        link:
          files:
            ["!$test", *programs, *test-support, *built-on-a-role, *roles, *services, *protocol, *mechanisms,
             &link "!${config-path}/{config,component}/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/config, desc: *upward }
            - { pkg: github.com/ofelia-federation/ofelia/component, desc: *upward }
        vocabulary:
          files:
            ["!$test", *programs, *test-support, *built-on-a-role, *roles, *services, *protocol, *mechanisms, *link,
             &vocabulary "!${config-path}/stanzas/**"]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/stanzas, desc: *upward }
        leaves:
          files: ["!$test", *programs, *test-support, *built-on-a-role, *roles, *services, *protocol, *mechanisms, *link, *vocabulary]
          allow: [github.com/ofelia-federation/ofelia/internal/tomlfile]
          deny:
            - { pkg: github.com/ofelia-federation/ofelia/, desc: place the importing package in a layer here and in docs/architecture.md }
          list-mode: lax
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
