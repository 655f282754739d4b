"""The subcommands. Each has a `register(commands)`, which adds its parser, and is listed in `cli`."""
