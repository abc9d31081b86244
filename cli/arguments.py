"""The arguments of the command, and its one message when something goes wrong."""

import argparse
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from platformdirs import user_data_path

from synchroscope import __version__
from synchroscope.analysis.catalogue import PUBLIC
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.limits import USUAL_CACHE_GB
from synchroscope.cli.terminal import add_scheduler_flag, printable, tolerate_code_pages
from synchroscope.workspace.jobs.launching import launch_worker, loading_for_good


def _compile(_arguments: argparse.Namespace) -> None:
    from synchroscope.workspace.jobs import compiling

    if not compiling.can_keep_kernels():
        raise InputError("Compiled code cannot be kept here. Set NUMBA_CACHE_DIR to a folder that you can write to.")
    if not compiling.is_compiled():
        print("Preparing the analyses for this computer. This takes a minute or two, and only once.", file=sys.stderr)
        compiling.compile_for_good()
    if (folder := compiling.demos_folder()) and not folder.exists():
        print("Analysing the demos, so that they open at once.", file=sys.stderr)
        from synchroscope.cli.demos import make_ready

        make_ready(folder)


def _serve(arguments: argparse.Namespace) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    os.umask(0o077)
    with launch_worker() as worker:
        try:
            with loading_for_good():
                import mne

                from synchroscope.app import serve

            # For good, since MNE's messages can quote a file's header, and threads would undo a temporary setting.
            mne.set_log_level("critical")
            warnings.simplefilter("ignore")
            logging.getLogger("waitress.queue").setLevel(logging.ERROR)
            serve(arguments, worker)
        finally:
            worker.kill()


def _compile_and_serve(arguments: argparse.Namespace) -> None:
    try:
        _compile(arguments)
    except (InputError, OSError) as error:  # The worker then does it all when it is needed.
        print("synchroscope:", error, file=sys.stderr)
    _serve(arguments)


def _report(arguments: argparse.Namespace) -> None:
    from synchroscope.cli.commands import report

    report(arguments)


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


def _parser(*words: str) -> argparse.ArgumentParser:
    """Flags that come from the settings take seconds to import, so they are added only for the command in `words`."""
    parser = argparse.ArgumentParser(
        prog="synchroscope",
        description="Phase synchrony in brain recordings.",
        epilog="Without a command, it compiles the analyses if that is still needed, and then serves.",
    )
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
        "If none is set, one is made and kept in the data folder",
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
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser, as it does on a desktop")
    add_scheduler_flag(serve)
    serve.set_defaults(action=_serve)

    info = commands.add_parser("info", help="describe a recording")
    if words[:1] == ("info",):
        from synchroscope.cli.commands import add_info

        add_info(info)

    run = commands.add_parser("run", help="analyse recordings and save the result")
    analyses = run.add_subparsers(dest="analysis", required=True, metavar="ANALYSIS")
    for name, analysis in PUBLIC.items():
        command = analyses.add_parser(name, help=analysis.help, description=analysis.help, allow_abbrev=False)
        if words[:2] == ("run", name):
            from synchroscope.cli.commands import add_run

            add_run(command, analysis)

    report = commands.add_parser("report", help="turn results into one HTML file")
    report.add_argument("results", type=Path, nargs="+", metavar="RESULT.nc", help="results from `run` or from the app")
    report.add_argument("--out", type=Path, required=True, metavar="REPORT.html", help="the file to write")
    report.set_defaults(action=_report)

    demo = commands.add_parser("demo", help="write a simulated recording with known answers")
    demo.add_argument(
        "name",
        metavar="NAME",
        help=(
            "grid, depths, flanker, delays, patient or study; or kuramoto, roessler, lorenz, lattice, van-der-pol, "
            "von-mises, spectral or mvar"
        ),
    )
    demo.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="an .edf or .fif file; for patient or study, a folder"
    )
    demo.set_defaults(action=_demo)

    summary = "compile the analyses for this computer, so that the first one does not wait"
    commands.add_parser("compile", help=summary, description=summary).set_defaults(action=_compile)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    tolerate_code_pages()
    words = list(sys.argv[1:] if argv is None else argv)
    has_no_command = not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version"))
    words = ["serve", *words] if has_no_command else words
    try:
        arguments = _parser(*words).parse_args(words)
        (_compile_and_serve if has_no_command else arguments.action)(arguments)
    except InputError as error:
        message = str(error)
    except BrokenPipeError:
        return 1
    except FileExistsError as error:
        message = f"{error.filename} is a file, where a folder is needed. Name a folder."
    except PermissionError:
        message = "Permission denied. Check the path and its permissions, and close the file in other programs."
    except OSError as error:
        message = f"{error.strerror or 'The system refused'}. Check the path, its permissions and the free space."
    except MemoryError:
        message = "There is not enough memory. Resample, or use fewer channels or trials."
    except KeyboardInterrupt:
        return 130
    else:
        return 0
    print("synchroscope:", printable(message), file=sys.stderr)
    return 1
