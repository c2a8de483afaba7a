-- `ofelia ca issue` rewrites this file. Edit a copy.
-- OFELIA on Prosody 0.12. Save this as a file of its own and Include it at the
-- end of prosody.cfg.lua (Debian includes conf.d/*.cfg.lua). It holds secrets.
-- The settings above VirtualHost apply to the whole server.

-- Nagle's algorithm would delay every stanza that spans several packets.
network_settings = { nagle = false, read_size = 65536 }

-- The stock collector runs whenever memory has grown by 5%, and takes half the time.
gc = { mode = "incremental", threshold = 300, speed = 200 }

-- The stock 10 kB/s would hold a busy relying party to a few reads a second.
limits = { c2s = { rate = "1gb/s" }, s2sin = { rate = "1gb/s" } }
c2s_stanza_size_limit = 256 * 1024
component_stanza_size_limit = 512 * 1024
-- Over BOSH, only this limit stops a large stanza from being passed on.
http_max_content_size = 256 * 1024

-- Neither port has TLS, so both stay on loopback. Put an HTTPS proxy in front
-- of /http-bind, and a TLS tunnel in front of components on other machines.
component_interfaces = { "127.0.0.1" }
component_ports = { 25347 }
http_interfaces = { "127.0.0.1" }
http_ports = { 25281 }
http_default_host = "ofelia.localhost"
consider_bosh_secure = true

VirtualHost "ofelia.localhost"
	modules_enabled = { "bosh", "disco", "ping", "register", "roster", "saslauth" }
	authentication = "internal_hashed"
	disable_sasl_mechanisms = { "PLAIN", "DIGEST-MD5" }
	-- Every wallet makes an account, and many share one address: leave
	-- min_seconds_between_registrations unset, and limit abuse at the proxy.
	allow_registration = true

Component "broker.ofelia.localhost"
	component_secret = "4rcreskbp4qpt5zt3el5r3zw6nnl35m3"

Component "dispatch.ofelia.localhost"
	component_secret = "xog2z5aiwvtgykej7tx37wao3wu74vw5"

Component "gateway.ofelia.localhost"
	component_secret = "eny7f4xmbto7kt3fgimns77dosocxe6o"

Component "hospital.ofelia.localhost"
	component_secret = "tt7d2r64u2enuvgbv6y2paih5ljvoekr"

Component "medic.ofelia.localhost"
	component_secret = "rkgr4geevwbsjigibgtuj2o64uoqzzfd"

Component "shop.ofelia.localhost"
	component_secret = "qqfhyzelpwked552fqg6hzvwxyx6tccm"

Component "university.ofelia.localhost"
	component_secret = "4wtrps7sxhlrmz536u3wpgvng5hqekcc"

Component "pubsub.ofelia.localhost" "pubsub"
	-- Only administrators create nodes. Set here, and not at the top of the file,
	-- this gives no say over any other host or over the server. The server's own
	-- administrators can manage and read every node as well.
	admins = { "broker.ofelia.localhost" }
	pubsub_max_items = 1000
	-- The stock storage rewrites a node's whole file at each publish and reads it
	-- for each item fetched, which stalls the server once a node fills. This needs
	-- LuaDBI's SQLite driver (on Debian: apt install lua-dbi-sqlite3).
	storage = "sql"
	sql = { driver = "SQLite3", database = "ofelia-pubsub.sqlite" }
