CREATE TABLE @invitations (
    id      {name} PRIMARY KEY,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);

-- A persona is known by the ID of its first key.
CREATE TABLE @personas (
    id      {name} PRIMARY KEY,
    signer  {name} NOT NULL UNIQUE, -- the ID of its working key
    owner   {name} NOT NULL, -- blinded, or empty
    account {name} NOT NULL, -- its XMPP address, blinded
    frozen  {int}  NOT NULL,
    record  {blob} NOT NULL
);
CREATE INDEX @personas_account ON @personas (account);
CREATE INDEX @personas_owner ON @personas (owner);

-- Notes that a persona has sealed to its recovery phrase.
CREATE TABLE @deposits (
    persona {name} NOT NULL,
    id      {name} NOT NULL,
    serial  {int}  NOT NULL, -- of the persona's last rotation
    place   {int}  NOT NULL, -- how many came before it, since then
    sealed  {blob} NOT NULL,
    PRIMARY KEY (persona, id)
);

-- The addresses under which personas have asked other people.
CREATE TABLE @askers (
    party   {name} PRIMARY KEY,
    persona {name} NOT NULL,
    expires {int}  NOT NULL -- and not before those who answered it
);

-- A request, from when it is posted until well after it has expired.
CREATE TABLE @requests (
    slot    {name} PRIMARY KEY,
    party   {name} NOT NULL,
    persona {name} NOT NULL, -- the only one that may answer, or empty
    pairing {int}  NOT NULL,
    sealed  {blob} NOT NULL,
    closes  {int}  NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @requests_expires ON @requests (expires);

-- Who has answered a request, and so may go on writing to its relying party.
CREATE TABLE @respondents (
    slot    {name} NOT NULL,
    persona {name} NOT NULL,
    party   {name} NOT NULL,
    letters {int}  NOT NULL,
    expires {int}  NOT NULL, -- and not before its persona's routes to the party
    PRIMARY KEY (slot, persona)
);

CREATE INDEX @respondents_persona ON @respondents (persona);

CREATE TABLE @mailboxes (
    id      {name} PRIMARY KEY,
    persona {name} NOT NULL,
    party   {name} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @mailboxes_expires ON @mailboxes (expires);

CREATE TABLE @letters (
    id        {name} PRIMARY KEY,
    recipient {name} NOT NULL,
    posted    {int}  NOT NULL, -- Unix nanoseconds
    record    {blob} NOT NULL,
    expires   {int}  NOT NULL
);
CREATE INDEX @letters_recipient ON @letters (recipient, posted);
CREATE INDEX @letters_expires ON @letters (expires);

-- The id is a blinded handle.
CREATE TABLE @routes (
    id        {name} PRIMARY KEY,
    persona   {name} NOT NULL,
    party     {name} NOT NULL,
    authority {name} NOT NULL,
    ref       {name} NOT NULL, -- the grant's name at the authority
    expires   {int}  NOT NULL
);
CREATE INDEX @routes_expires ON @routes (expires);
CREATE INDEX @routes_persona ON @routes (persona);
CREATE INDEX @askers_persona ON @askers (persona);
CREATE INDEX @requests_party ON @requests (party);
