# From a clone, with nothing else.
follow docs/guides/data-holder.md
