"""How a string of modules is stored."""
