"""The command line: one module a command, each importing its heavy libraries when run."""
