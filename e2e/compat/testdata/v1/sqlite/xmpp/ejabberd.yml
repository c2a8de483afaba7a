# `ofelia ca issue` rewrites this file. Edit a copy.
# OFELIA on ejabberd 23.01. Merge each key into the one of the same name in
# ejabberd.yml. This text holds secrets.

hosts:
  - "ofelia.localhost"

auth_password_format: scram
disable_sasl_mechanisms: ["PLAIN", "DIGEST-MD5", "X-OAUTH2"]

# Every wallet makes an account, and many share one address: limit abuse at the
# proxy instead.
registration_timeout: infinity

# No port here has TLS, so all stay on loopback. Put an HTTPS proxy in front of
# /http-bind, and a TLS tunnel in front of components on other machines.
listen:
  # BOSH clients get the limits of the first ejabberd_c2s listener. If there is
  # one already, give it these two. The stock shaper allows only 3 kB/s.
  - module: ejabberd_c2s
    ip: "127.0.0.1"
    port: 5222
    max_stanza_size: 262144
    shaper: none
  - module: ejabberd_http
    ip: "127.0.0.1"
    port: 25281
    backlog: 1024
    request_handlers:
      /http-bind: mod_bosh
  # Components that share a listener can send in each other's names, check_from
  # or not. Give each that someone else runs a listener on a port of its own.
  - module: ejabberd_service
    ip: "127.0.0.1"
    port: 25347
    backlog: 128
    max_stanza_size: 524288
    shaper: none
    check_from: true
    # Otherwise each component receives the stanzas of all the others.
    global_routes: false
    # For replicas of a component, add each one's own address to these hosts, with
    # the component's password, and leave domain_balancing unset. In a cluster, give
    # every node this listener, and see docs/replicas.md.
    hosts:
      "broker.ofelia.localhost":
        password: "4rcreskbp4qpt5zt3el5r3zw6nnl35m3"
      "dispatch.ofelia.localhost":
        password: "xog2z5aiwvtgykej7tx37wao3wu74vw5"
      "gateway.ofelia.localhost":
        password: "eny7f4xmbto7kt3fgimns77dosocxe6o"
      "hospital.ofelia.localhost":
        password: "tt7d2r64u2enuvgbv6y2paih5ljvoekr"
      "medic.ofelia.localhost":
        password: "rkgr4geevwbsjigibgtuj2o64uoqzzfd"
      "shop.ofelia.localhost":
        password: "qqfhyzelpwked552fqg6hzvwxyx6tccm"
      "university.ofelia.localhost":
        password: "4wtrps7sxhlrmz536u3wpgvng5hqekcc"

# This address may create PubSub nodes, and gains no other right.
acl:
  ofelia_pubsub_owner:
    server: "broker.ofelia.localhost"
access_rules:
  ofelia_create_node:
    allow: ofelia_pubsub_owner

modules:
  mod_bosh: {}
  mod_disco: {}
  mod_offline: {}
  mod_ping: {}
  mod_caps: {}
  mod_pubsub:
    hosts:
      - "pubsub.ofelia.localhost"
    access_createnode: ofelia_create_node
    max_items_node: 1000
    plugins:
      - flat
    # Publishing to a missing node creates it, which must not leave it open.
    default_node_config:
      access_model: whitelist
  mod_register:
    access: all
    ip_access: all
  mod_roster: {}
