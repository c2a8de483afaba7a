-- Sign-ins at the portal. The id is the one that wallets send, blinded.
CREATE TABLE @visits (
    id      {name} PRIMARY KEY,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @visits_expires ON @visits (expires);
