"""L-systems in the debugger."""
