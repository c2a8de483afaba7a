-- The last value read of each attribute, for as long as its terms allow.
CREATE TABLE @kept (
    request {name} NOT NULL,
    handle  {name} NOT NULL, -- blinded
    name    {name} NOT NULL,
    bound   {int}  NOT NULL, -- 1 if it must go when its grant ends
    record  {blob} NOT NULL,
    expires {int},
    PRIMARY KEY (request, handle, name)
);
CREATE INDEX @kept_expires ON @kept (expires);
