"""What the subcommands share: a flag, and printing."""

import argparse
import sys


def add_scheduler_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", default="", metavar="ADDRESS", help="compute on this Dask cluster")


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    return (
        "".join(c if c.isprintable() or c == "\n" else "?" for c in text).encode(encoding, "replace").decode(encoding)
    )
