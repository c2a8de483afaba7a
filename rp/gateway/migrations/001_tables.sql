-- A sign-in that a browser has begun.
CREATE TABLE @signins (
    id      {name} PRIMARY KEY,
    expires {int}  NOT NULL, -- Unix seconds
    record  {blob} NOT NULL
);
CREATE INDEX @signins_expires ON @signins (expires);

-- A browser's session with one application.
CREATE TABLE @sessions (
    id      {name} PRIMARY KEY,
    browser {name} NOT NULL, -- its cookie, blinded
    request {name} NOT NULL, -- the ID of the person's token
    expires {int}  NOT NULL,
    record  {blob} NOT NULL
);
CREATE INDEX @sessions_browser ON @sessions (browser);
CREATE INDEX @sessions_request ON @sessions (request);
CREATE INDEX @sessions_expires ON @sessions (expires);

-- What one code gives a client. Deleting it ends all its tickets.
CREATE TABLE @authorisations (
    id      {name} PRIMARY KEY,
    session {name} NOT NULL,
    request {name} NOT NULL,
    expires {int}  NOT NULL,
    record  {blob} NOT NULL
);
CREATE INDEX @authorisations_session ON @authorisations (session);
CREATE INDEX @authorisations_request ON @authorisations (request);
CREATE INDEX @authorisations_expires ON @authorisations (expires);

-- Codes, access tokens and refresh tokens, by their blinded text.
CREATE TABLE @tickets (
    id            {name} PRIMARY KEY,
    authorisation {name} NOT NULL,
    expires       {int}  NOT NULL, -- once it is spent, its authorisation's
    record        {blob} NOT NULL
);
CREATE INDEX @tickets_authorisation ON @tickets (authorisation);
CREATE INDEX @tickets_expires ON @tickets (expires);

-- Sessions that have ended, until their applications have been told.
CREATE TABLE @logouts (
    id      {name} PRIMARY KEY,
    due     {int}  NOT NULL,
    expires {int}  NOT NULL,
    record  {blob} NOT NULL
);
CREATE INDEX @logouts_due ON @logouts (due);
