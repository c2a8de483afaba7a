-- The SAML requests that have been used, for as long as they are fresh.
CREATE TABLE @saml_requests (
    id      {name} PRIMARY KEY, -- the service's entity ID and the request's ID, blinded
    expires {int}  NOT NULL     -- Unix seconds
);
CREATE INDEX @saml_requests_expires ON @saml_requests (expires);

-- The token that follows an episode, so that asking again makes no new claim.
CREATE TABLE @saml_claims (
    id      {name} PRIMARY KEY, -- the episode and the purpose, blinded
    request {name} NOT NULL,    -- the token's ID
    expires {int}  NOT NULL
);
CREATE INDEX @saml_claims_expires ON @saml_claims (expires);
