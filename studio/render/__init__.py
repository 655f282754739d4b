"""Scene to pixels, with OpenGL 3.3 and no Qt."""
