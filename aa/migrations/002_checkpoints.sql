-- A checkpoint, a compact JWS, is known by the first audit entry that it covers.
-- So of two processes that sign the same entries, only one succeeds.
CREATE TABLE @audit_checkpoints (
    first_seq {int}  PRIMARY KEY,
    jws       {blob} NOT NULL
);
