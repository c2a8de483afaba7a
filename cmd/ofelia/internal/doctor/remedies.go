package doctor

import (
	"fmt"
	"strings"

	"github.com/ofelia-federation/ofelia/component"
	"github.com/ofelia-federation/ofelia/internal/consent"
)

// What would let a check be made.
var (
	remedyRetry   = Remedy{Fix: "Mend what failed above, and run this again."}
	remedyStop    = Remedy{Fix: "While the service is stopped, run this with --stopped."}
	remedyOutside = Remedy{Fix: "Give the wallets' BOSH URL with --bosh, or use --stopped while the service is stopped."}
)

// For the member and its federation.
var (
	remedyRoots      = Remedy{Fix: "Set trust.roots to the federation's ca/root.crt."}
	remedyRootExpiry = Remedy{Fix: "The federation's operator must make a new root, and certify every member under it."}
	remedyRenew      = Remedy{Fix: "Have the federation's operator run `ofelia ca renew NAME`, copy the certificates here, and restart."}
	remedyKeyPair    = Remedy{Fix: "Use the certificate and the key that were issued together, and list their root in trust.roots."}
	remedyRevoked    = Remedy{Fix: "Ask the federation's operator why. `ofelia ca issue` certifies a member again, on new keys."}
	remedyList       = Remedy{Fix: "Run `ofelia ca crl` every week, and copy ca/revoked.crl to a file in the broker's revocation_lists."}
	remedyClock      = Remedy{Fix: "Set each machine's clock from a time server (on Debian: timedatectl set-ntp true)."}
	remedyTLS        = Remedy{Fix: "Use the host name in the server's certificate, name a private root in xmpp.ca_file, and set xmpp.tls only for a port that has TLS."}
	remedyTLSExpiry  = Remedy{Fix: "Renew it with whoever issued it."}

	remedyBrokerCertificate = Remedy{Fix: "Check the broker's address and trust.roots, then run this on the broker's configuration."}
	remedyBroker            = Remedy{
		Fix:      "Check the broker's address, and start it with `ofelia broker serve`. If it is on another XMPP server, the two must federate:",
		Prosody:  `leave "s2s" out of modules_disabled`,
		Ejabberd: "add an ejabberd_s2s_in listener, and allow the other domain in s2s_access",
	}
)

// For the XMPP server.
var (
	remedyRegistration = Remedy{
		Fix:      "Allow in-band registration on the wallets' domain:",
		Prosody:  `add "register" to modules_enabled, and set allow_registration = true`,
		Ejabberd: "mod_register: {access: all, ip_access: all}",
	}
	remedyThrottle = Remedy{
		Fix:      "Limit registrations at the proxy instead:",
		Prosody:  "remove min_seconds_between_registrations and registration_throttle_max",
		Ejabberd: "registration_timeout: infinity",
	}
	remedyClientRate = Remedy{
		Fix:      "Lift the limit on clients, here and in any proxy:",
		Prosody:  `limits = { c2s = { rate = "1gb/s" } }`,
		Ejabberd: "shaper: none, on the first ejabberd_c2s listener",
	}
	remedyComponentRate = Remedy{
		Fix:      "Lift the limit on components, here and in any tunnel:",
		Prosody:  "remove any entry for components from limits",
		Ejabberd: "shaper: none, on the ejabberd_service listener",
	}
	remedyClientSize = Remedy{
		Fix:      "Allow 256 KiB, here and in the proxy (nginx: client_max_body_size 256k):",
		Prosody:  "c2s_stanza_size_limit = 256 * 1024 and http_max_content_size = 256 * 1024",
		Ejabberd: "max_stanza_size: 262144, on the first ejabberd_c2s listener",
	}
	remedyComponentSize = Remedy{
		Fix:      "Allow 512 KiB:",
		Prosody:  "component_stanza_size_limit = 512 * 1024",
		Ejabberd: "max_stanza_size: 524288, on the ejabberd_service listener",
	}
	remedyItems = Remedy{
		Fix:      "Raise the cap:",
		Prosody:  fmt.Sprintf("pubsub_max_items = %d, under the PubSub Component", consent.EventsKept),
		Ejabberd: fmt.Sprintf("mod_pubsub: {max_items_node: %d}", consent.EventsKept),
	}
	remedyOpenNode = Remedy{
		Fix:      "A running broker closes its nodes within a minute, unless the server overrules it:",
		Prosody:  "leave only the broker in admins, under the PubSub Component",
		Ejabberd: "remove access_model from force_node_config of mod_pubsub",
	}
)

func remedyServer(cfg component.Config) Remedy {
	if _, domain, isAccount := strings.Cut(cfg.Address, "@"); isAccount {
		return Remedy{
			Fix:      "Check the URL, that the server is running, and that the proxy passes the path on:",
			Prosody:  fmt.Sprintf(`add "bosh" to modules_enabled of VirtualHost %q; set http_default_host to that domain, and consider_bosh_secure = true`, domain),
			Ejabberd: fmt.Sprintf("list %s in hosts, enable mod_bosh, and give an ejabberd_http listener request_handlers: {/http-bind: mod_bosh}", domain),
		}
	}
	return Remedy{
		Fix:      "Check xmpp.component and xmpp.tls, and that the server is running with this component:",
		Prosody:  fmt.Sprintf("Component %q, with the port in component_ports", cfg.Address),
		Ejabberd: fmt.Sprintf("an ejabberd_service listener on that port, with %s in its hosts", cfg.Address),
	}
}

func remedySecret(cfg component.Config) Remedy {
	if user, domain, isAccount := strings.Cut(cfg.Address, "@"); isAccount {
		return Remedy{
			Fix:      "Make the account, with this member's secret as its password:",
			Prosody:  fmt.Sprintf("prosodyctl adduser %s (or passwd, if it exists)", cfg.Address),
			Ejabberd: fmt.Sprintf("ejabberdctl register %s %s SECRET (or change_password)", user, domain),
		}
	}
	return Remedy{
		Fix:      "Give the server this member's secret, and restart it:",
		Prosody:  fmt.Sprintf(`component_secret = "SECRET", under Component %q`, cfg.Address),
		Ejabberd: fmt.Sprintf(`hosts: {%s: {password: "SECRET"}}, on the ejabberd_service listener`, cfg.Address),
	}
}

func remedyPubSub(owner, service string) Remedy {
	kind := "server"
	if strings.Contains(owner, "@") {
		kind = "user"
	}
	return Remedy{
		Fix:      "Check events.service, and let the broker create nodes there:",
		Prosody:  fmt.Sprintf(`admins = { %q }, under Component %q "pubsub"`, owner, service),
		Ejabberd: fmt.Sprintf("mod_pubsub: {hosts: [%s], access_createnode: RULE}, where RULE allows {%s: %s}", service, kind, owner),
	}
}

func remedyLeftAccount(address string) Remedy {
	return Remedy{
		Fix:      "Remove it:",
		Prosody:  "prosodyctl deluser " + address,
		Ejabberd: "ejabberdctl unregister " + strings.Replace(address, "@", " ", 1) + "; mod_register: {access_remove: all} lets accounts remove themselves",
	}
}
