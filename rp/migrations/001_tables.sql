-- A request, with its token once there is one.
CREATE TABLE @requests (
    id      {name} PRIMARY KEY,
    slot    {name} NOT NULL UNIQUE,
    asked   {int}  NOT NULL, -- Unix seconds
    expires {int},           -- null once it has a token
    record  {blob} NOT NULL
);
CREATE INDEX @requests_expires ON @requests (expires);

-- How to reach a returning person, by the blinded slot of her rotations.
CREATE TABLE @people (
    id     {name} PRIMARY KEY,
    record {blob} NOT NULL
);
