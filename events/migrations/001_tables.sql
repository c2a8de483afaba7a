-- Events that have yet to reach everyone who must have them.
CREATE TABLE @outbox (
    id      {name} PRIMARY KEY,
    posted  {int}  NOT NULL, -- Unix milliseconds
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);

-- The locator of each episode that this member has published in or been
-- admitted to. Both id and tag are blinded.
CREATE TABLE @episodes (
    id      {name} PRIMARY KEY,
    tag     {name} NOT NULL,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @episodes_tag ON @episodes (tag);

-- Events that a follower has been told of.
CREATE TABLE @told (
    id      {name} PRIMARY KEY,
    expires {int}  NOT NULL
);
