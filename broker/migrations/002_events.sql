-- Those who have a place on the PubSub nodes.
CREATE TABLE @members (
    id     {name} PRIMARY KEY, -- the address
    record {blob} NOT NULL
);

CREATE TABLE @episodes (
    id      {name} PRIMARY KEY,
    tag     {name} NOT NULL,
    events  {int}  NOT NULL,
    created {int}  NOT NULL,
    updated {int}  NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @episodes_updated ON @episodes (updated);
CREATE INDEX @episodes_expires ON @episodes (expires);

-- An episode's events and servers expire with it.
CREATE TABLE @events (
    episode {name} NOT NULL,
    seq     {int}  NOT NULL,
    source  {name} NOT NULL,
    event   {name} NOT NULL,
    sealed  {blob} NOT NULL,
    expires {int}  NOT NULL,
    PRIMARY KEY (episode, seq)
);
CREATE INDEX @events_expires ON @events (expires);

CREATE TABLE @servers (
    episode   {name} NOT NULL,
    authority {name} NOT NULL,
    expires   {int}  NOT NULL,
    PRIMARY KEY (episode, authority)
);
CREATE INDEX @servers_expires ON @servers (expires);
