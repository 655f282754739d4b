"""The subcommands. Each module has `register(commands)`, which adds its parser."""
