CREATE TABLE @invitations (
    id      {name} PRIMARY KEY,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);

-- A link is known by the ID of its first key. Subjects are blinded, here and below.
CREATE TABLE @links (
    id      {name} PRIMARY KEY,
    signer  {name} UNIQUE, -- the ID of its working key, or null once it has unenrolled
    subject {name} NOT NULL UNIQUE,
    record  {blob} NOT NULL
);

-- The id is the name that the broker relays under, blinded. An ended grant stays, as its own tombstone.
CREATE TABLE @grants (
    id       {name} PRIMARY KEY,
    link     {name} NOT NULL,
    party    {name} NOT NULL, -- blinded
    broker   {name} NOT NULL,
    used     {int}  NOT NULL, -- counted only if its uses are limited
    ended    {int}  NOT NULL, -- Unix seconds, or 0
    expires  {int}  NOT NULL, -- the end that it was made with
    record   {blob} NOT NULL
);
CREATE INDEX @grants_link ON @grants (link);
CREATE INDEX @grants_expires ON @grants (expires);
CREATE INDEX @grants_party ON @grants (party);

-- Each grant as it was signed and acknowledged. It is large, and reads do not need it.
CREATE TABLE @evidence (
    id      {name} PRIMARY KEY,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL -- with the grant's tombstone
);
CREATE INDEX @evidence_expires ON @evidence (expires);

-- Revocations that arrived before their grants.
CREATE TABLE @withdrawals (
    link {name} NOT NULL,
    id   {name} NOT NULL,
    PRIMARY KEY (link, id)
);

-- The owner of a nonce, and of the pages that it bought, is a grant or a link.
-- A nonce starts with its time, so that those of one commit share a page.
CREATE TABLE @nonces (
    nonce   {name} NOT NULL,
    owner   {name} NOT NULL,
    expires {int}  NOT NULL,
    PRIMARY KEY (nonce, owner)
);
CREATE INDEX @nonces_expires ON @nonces (expires);

CREATE TABLE @pages (
    owner   {name} NOT NULL,
    nonce   {name} NOT NULL,
    page    {int}  NOT NULL,
    pages   {int}  NOT NULL,
    expires {int}  NOT NULL,
    body    {blob} NOT NULL,
    PRIMARY KEY (owner, nonce, page)
);
CREATE INDEX @pages_expires ON @pages (expires);

CREATE TABLE @audit (
    seq        {int}  PRIMARY KEY,
    at         {int}  NOT NULL, -- Unix milliseconds
    action     {name} NOT NULL,
    attributes {blob} NOT NULL,
    subject    {name} NOT NULL,
    details    {blob} NOT NULL,
    digest     {name} NOT NULL, -- of the details
    hash       {name} NOT NULL
);
CREATE INDEX @audit_subject ON @audit (subject, seq);

-- The end of the audit chain. Writers queue on its one row.
CREATE TABLE @audit_head (
    id   {int}  PRIMARY KEY,
    seq  {int}  NOT NULL,
    hash {name} NOT NULL,
    tag  {name} NOT NULL
);
INSERT INTO @audit_head (id, seq, hash, tag) VALUES (1, 0, '', {tag});
