"""Text to simulation to scene. Needs neither Qt nor OpenGL."""
