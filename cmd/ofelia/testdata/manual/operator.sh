# The operator's guide, and then the pages that need a federation on Prosody.
need prosody prosody
need openssl openssl
follow docs/guides/operator.md

kill %?university
kill %?broker
kill %?prosody
follow examples/doorkey/README.md#certify-the-building
prosody --config ./trial.cfg.lua -F &

follow docs/monitoring.md
follow examples/doorkey/README.md
follow docs/upkeep.md
