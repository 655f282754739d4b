"""cpfg's turtle, and the geometry that it makes."""
