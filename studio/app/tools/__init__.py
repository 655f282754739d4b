"""Features that plug into the window. Each module has `install(window)`."""
