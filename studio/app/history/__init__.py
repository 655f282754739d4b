"""The window's side of a run's history: playing backwards, its memory, and branches."""
