"""What a kind of model implements, and the runtime that isolates a running model."""
