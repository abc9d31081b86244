"""Builds the Dash app. `python app.py` serves it."""

import errno
import ipaddress
import logging
import signal
import sys
import warnings
from pathlib import Path

import dash
import mne
import waitress

from synchroscope.analysis.errors import InputError
from synchroscope.pages import exports, shell, updates
from synchroscope.pages.views import notify
from synchroscope.workspace.desk import Desk
from synchroscope.workspace.faults import explained
from synchroscope.workspace.meeting import meeting_routes
from synchroscope.workspace.uploads import upload_routes

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="assets/logo.svg">{%css%}</head>
<body>{%app_entry%}<div hidden>{%config%}{%scripts%}{%renderer%}</div></body>
</html>"""
_THREADS = 16
_LARGEST_REQUEST = 64 * 2**20


def _tell(error: Exception) -> None:
    notify(explained(error, "a callback"))


def create_app(desk: Desk) -> dash.Dash:
    """Dash hands its callbacks to the first app of a process, so there can be only one."""
    dash._dash_renderer._set_react_version("19.2.4")  # Mantine 3 gives a blank page on React 18.
    app = dash.Dash(
        __name__,
        assets_folder=str(Path(__file__).parent / "assets"),
        index_string=_INDEX,
        title="Synchroscope",
        update_title="",
        suppress_callback_exceptions=True,
        add_log_handler=False,
        enable_mcp=False,
        on_error=_tell,
    )
    app.server.config["DESK"] = desk
    for routes in (upload_routes(desk), meeting_routes(desk), exports.routes, updates.routes):
        app.server.register_blueprint(routes)
    app.layout = shell.layout()
    return app


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def serve(host: str, port: int, data_dir: Path, recordings: Path | None, scheduler: str) -> None:
    # For good, since MNE's messages can quote a file's header, and threads would undo a temporary setting.
    mne.set_log_level("critical")
    warnings.simplefilter("ignore")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with Desk(data_dir, recordings, scheduler) as desk:
        try:
            server = waitress.create_server(
                create_app(desk).server, host=host, port=port, threads=_THREADS, max_request_body_size=_LARGEST_REQUEST
            )
        except (OSError, ValueError, OverflowError) as error:
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            raise InputError(
                f"Port {port} is in use. Choose another with --port."
                if taken
                else f"Cannot listen on {host}:{port}. Check --host and --port."
            ) from None
        if not _is_loopback(host):
            print(
                "Warning: there is no login. Anyone who can reach this address can see every recording.",
                file=sys.stderr,
            )
        bound = getattr(server, "effective_port", None) or server.effective_listen[0][1]
        print(
            f"Synchroscope is at http://{f'[{host}]' if ':' in host else host}:{bound}/ (Ctrl+C stops it)", flush=True
        )
        server.run()


if __name__ == "__main__":
    from synchroscope.cli import main

    sys.exit(main(["serve", *sys.argv[1:]]))
