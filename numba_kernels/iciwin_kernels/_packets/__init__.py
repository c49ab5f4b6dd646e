"""The packet receiver's first tries: the Wiener filter, and the search for control."""
