"""L-systems, in the language of L-Py."""
