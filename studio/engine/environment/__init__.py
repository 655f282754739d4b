"""The light and the space for which growing things compete."""
