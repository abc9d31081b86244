"""The arguments of the command, and its one message when something goes wrong."""

import argparse
import os
import sqlite3
import sys
from collections.abc import Sequence
from pathlib import Path

from platformdirs import user_data_path

from synchroscope import __version__
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.limits import USUAL_CACHE_GB
from synchroscope.cli.terminal import add_scheduler_flag, printable


def _serve(arguments: argparse.Namespace) -> None:
    from synchroscope.app import serve

    serve(arguments)


def _demo(arguments: argparse.Namespace) -> None:
    from synchroscope.analysis.simulate.demos import truth_of, write_demo

    write_demo(arguments.name, arguments.out)
    print(printable(f"Wrote {arguments.out}, which is simulated."), *truth_of(arguments.name), sep="\n")


def _port(text: str) -> int:
    if not 0 <= int(text) < 2**16:
        raise argparse.ArgumentTypeError("give a number from 0 to 65535")
    return int(text)


def _size(text: str) -> float:
    if not float(text) >= 0:
        raise argparse.ArgumentTypeError("give a number of gigabytes, 0 or more")
    return float(text)


def _parser(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="synchroscope", description="Phase synchrony in brain recordings.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="open the dashboard (the default)")
    serve.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    serve.add_argument("--port", type=_port, default=8050, help="0 takes any free port (default: %(default)s)")
    default_folder = os.environ.get("SYNCHROSCOPE_DATA_DIR") or user_data_path("synchroscope", appauthor=False)
    serve.add_argument("--data-dir", type=Path, default=default_folder, help="where recordings and results are kept")
    serve.add_argument(
        "--recordings", type=Path, metavar="FOLDER", help="offer the files in this folder, read in place"
    )
    serve.add_argument(
        "--token",
        default="",
        help="a password or token to log in with; SYNCHROSCOPE_TOKEN keeps it out of the process list. "
        "Off loopback, one is made if none is set",
    )
    serve.add_argument(
        "--public-url",
        default=os.environ.get("SYNCHROSCOPE_PUBLIC_URL", ""),
        metavar="URL",
        help="the address that browsers use, behind a reverse proxy",
    )
    serve.add_argument(
        "--cache-gb",
        type=_size,
        default=USUAL_CACHE_GB,
        metavar="GB",
        help="the cap on cached results (default: %(default)g)",
    )
    add_scheduler_flag(serve)
    serve.set_defaults(action=_serve)

    info = commands.add_parser("info", help="describe a recording")
    run = commands.add_parser("run", help="analyse recordings and save the result")
    report = commands.add_parser("report", help="turn results into one HTML file")
    if command in ("info", "run", "report"):  # Their flags come from the settings, which take seconds to import.
        from synchroscope.cli import commands as analysis_commands

        analysis_commands.add_info(info)
        analysis_commands.add_run(run)
        analysis_commands.add_report(report)

    demo = commands.add_parser("demo", help="write a simulated recording with known answers")
    demo.add_argument(
        "name",
        metavar="NAME",
        help=(
            "grid, flanker, delays or study; or kuramoto, roessler, lorenz, lattice, van-der-pol, von-mises, "
            "spectral or mvar"
        ),
    )
    demo.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="an .edf or .fif file; for study, a folder"
    )
    demo.set_defaults(action=_demo)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    arguments = _parser(words[0]).parse_args(words)
    try:
        arguments.action(arguments)
    except InputError as error:
        message = str(error)
    except BrokenPipeError:
        return 1
    except FileExistsError as error:
        message = f"{error.filename} is a file, where a folder is needed. Name a folder."
    except OSError as error:
        message = f"{error.strerror or 'The system refused'}. Check the path and its permissions."
    except sqlite3.OperationalError as error:
        message = f"The data folder cannot be written ({error}). Check its free space and permissions."
    except MemoryError:
        message = "There is not enough memory. Resample, or use fewer channels or trials."
    except KeyboardInterrupt:
        return 130
    else:
        return 0
    print("synchroscope:", printable(message), file=sys.stderr)
    return 1
