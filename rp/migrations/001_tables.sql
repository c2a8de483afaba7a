-- A request, with its token once there is one.
CREATE TABLE @requests (
    id        {name} PRIMARY KEY,
    slot      {name} NOT NULL UNIQUE,
    asked     {int}  NOT NULL, -- Unix seconds
    expires   {int},           -- null once it has a token
    forgotten {int},           -- when that token may go, unless values are kept under it
    record    {blob} NOT NULL
);
CREATE INDEX @requests_expires ON @requests (expires);
CREATE INDEX @requests_forgotten ON @requests (forgotten);

-- All that reads need of a request's record, once its token is complete.
CREATE TABLE @briefs (
    id      {name} PRIMARY KEY,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @briefs_expires ON @briefs (expires);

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
