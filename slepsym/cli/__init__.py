"""The command line."""

from slepsym.cli.entry import main

__all__ = ["main"]
