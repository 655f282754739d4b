"""The kinds of model: a registry, and a package for each kind. No kind imports another."""
