-- A link's credential. A withdrawn one keeps its row, for the revision.
CREATE TABLE @credentials (
    id     {name} PRIMARY KEY, -- the link's
    record {blob} NOT NULL
);

-- What finds a credential now. The id is a blinded tag, here and in episodes.tag.
CREATE TABLE @locators (
    id     {name} PRIMARY KEY,
    link   {name} NOT NULL,
    record {blob} NOT NULL
);
CREATE INDEX @locators_link ON @locators (link);

-- Every card that has been installed, and the record that it is for. Both are blinded.
CREATE TABLE @cards (
    id     {name} PRIMARY KEY,
    holder {name} NOT NULL
);

CREATE TABLE @episodes (
    id       {name} PRIMARY KEY,
    tag      {name} NOT NULL,
    link     {name} NOT NULL,
    awake    {int}  NOT NULL, -- 1 while anything is
    expires  {int}  NOT NULL,
    record   {blob} NOT NULL,
    evidence {blob} NOT NULL  -- the events as they were signed
);
CREATE INDEX @episodes_tag ON @episodes (tag);
CREATE INDEX @episodes_link ON @episodes (link);
CREATE INDEX @episodes_expires ON @episodes (expires);
CREATE INDEX @episodes_awake ON @episodes (awake);
