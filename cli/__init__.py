"""The `synchroscope` command: its arguments, and what each subcommand does."""

from synchroscope.cli.arguments import main

__all__ = ["main"]
