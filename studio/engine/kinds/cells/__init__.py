"""Map L-systems: cell layers and cellworks, with their mechanics."""
