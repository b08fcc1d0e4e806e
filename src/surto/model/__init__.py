"""The immutable Model, its expressions and its transforms."""
