-- The name in each relying party's certificate, when it last asked.
CREATE TABLE @parties (
    address {name} PRIMARY KEY,
    name    {blob} NOT NULL
);

-- The requests made for personas that have an owner to show them to.
CREATE TABLE @history (
    id      {name} PRIMARY KEY,
    persona {name} NOT NULL,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @history_persona ON @history (persona, expires);
CREATE INDEX @history_expires ON @history (expires);

-- How often each relying party has read under such a persona's grants.
CREATE TABLE @readers (
    id      {name} PRIMARY KEY,
    persona {name} NOT NULL,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @readers_persona ON @readers (persona, expires);
CREATE INDEX @readers_expires ON @readers (expires);

-- The letters that call for a nudge if they are still waiting when it is due.
CREATE TABLE @reminders (
    letter  {name} PRIMARY KEY,
    persona {name} NOT NULL,
    due     {int}  NOT NULL, -- Unix milliseconds
    tries   {int}  NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @reminders_due ON @reminders (due);
CREATE INDEX @reminders_persona ON @reminders (persona);

-- The nudges spent by a persona, by a contact, or by all. The id is blinded.
CREATE TABLE @allowances (
    id      {name} PRIMARY KEY,
    record  {blob} NOT NULL,
    expires {int}  NOT NULL
);
CREATE INDEX @allowances_expires ON @allowances (expires);

-- The ID tokens that have registered a request, and which. Both are blinded.
CREATE TABLE @sign_ins (
    id           {name} PRIMARY KEY,
    registration {name} NOT NULL,
    expires      {int}  NOT NULL
);
CREATE INDEX @sign_ins_expires ON @sign_ins (expires);
