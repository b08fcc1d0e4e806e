"""The message catalogues, and the search of the source for what they must hold."""
