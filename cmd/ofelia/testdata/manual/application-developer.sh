# From a clone, with nothing else.
follow docs/guides/application-developer.md
