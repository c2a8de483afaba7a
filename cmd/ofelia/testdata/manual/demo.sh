# The pages that carry on from the demo and one wallet.
need openssl openssl
export OFELIA_PASSPHRASE='only for the demo'
light wallet
light mother
follow docs/demo.md
export OFELIA_RECOVERY_PHRASE='PHRASE' # in place of the prompt

follow docs/sources.md
follow docs/cli.md
follow docs/emergency.md
follow docs/family.md
follow docs/audit.md
follow docs/federation.md
follow docs/sign-in.md
follow docs/wallet.md
kill %%
follow docs/recovery.md

cd demo
cp cli2.toml library.toml
follow docs/gateway.md
