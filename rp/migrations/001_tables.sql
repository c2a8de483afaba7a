-- A request, with its token once there is one.
CREATE TABLE @requests (
    id      {name} PRIMARY KEY,
    slot    {name} NOT NULL UNIQUE,
    asked   {int}  NOT NULL, -- Unix seconds
    expires {int},           -- null once it has a token
    record  {blob} NOT NULL
);
CREATE INDEX @requests_expires ON @requests (expires);

-- The slots of a request that waits at several brokers. Once it has a token, the
-- one that counts is in requests.slot.
CREATE TABLE @slots (
    slot    {name} PRIMARY KEY,
    request {name} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @slots_expires ON @slots (expires);

-- How to reach a returning person, by the blinded slot of her rotations.
CREATE TABLE @people (
    id     {name} PRIMARY KEY,
    record {blob} NOT NULL
);
