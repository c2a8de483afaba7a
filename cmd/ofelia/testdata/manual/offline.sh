# The pages that need no server.
need openssl openssl
follow docs/queueing.md
follow docs/xacml.md
follow docs/operating.md
