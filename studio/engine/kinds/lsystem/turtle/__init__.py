"""The turtle, which draws a string of modules as a scene."""
