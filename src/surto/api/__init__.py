"""The public verbs, each putting together the parts below it."""
