"""Builds the Dash app. `python app.py` serves it."""

import argparse
import mimetypes
import os
import runpy
import sys
from pathlib import Path
from urllib.parse import urlencode

import dash

from synchroscope.pages import shell
from synchroscope.pages.runtime import site
from synchroscope.pages.runtime.views import notify
from synchroscope.workspace.faults import explained
from synchroscope.workspace.jobs.launching import Process
from synchroscope.workspace.services import Services
from synchroscope.workspace.web.access import Access, guard, is_loopback
from synchroscope.workspace.web.desktop import is_at_desktop, open_browser
from synchroscope.workspace.web.listening import claim_port, create_server, local_url
from synchroscope.workspace.web.presenter import presenter_routes
from synchroscope.workspace.web.uploads import upload_routes

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="PREFIX/assets/logo.svg">{%css%}</head>
<body>{%app_entry%}
<div hidden>{%config%}<script src="PREFIX/assets/natives.js"></script>{%scripts%}{%renderer%}</div>
</body>
</html>"""
# Windows' registry may call a script plain text, and browsers then refuse to run it.
_OWN_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def _tell(error: Exception) -> None:
    notify(explained(error, "a callback"))


def use_react_19() -> None:
    """Mantine 3 gives a blank page on React 18. Dash has no public switch, so this is our one use of a private one."""
    renderer = dash._dash_renderer
    renderer._set_react_version(max(one for one in renderer._available_react_versions if one.startswith("19.")))


def create_app(services: Services, access: Access) -> dash.Dash:
    use_react_19()
    for suffix, kind in _OWN_TYPES.items():
        mimetypes.add_type(kind, suffix)
    app = dash.Dash(
        __name__,
        assets_folder=str(Path(__file__).parent / "assets"),
        assets_ignore=r"natives\.js",
        index_string=_INDEX.replace("PREFIX", access.prefix),
        requests_pathname_prefix=f"{access.prefix}/",
        routes_pathname_prefix="/",
        title="Synchroscope",
        update_title="",
        suppress_callback_exceptions=True,
        add_log_handler=False,
        enable_mcp=False,
        on_error=_tell,
    )
    app.server.config |= {"SERVICES": services, "PREFIX": access.prefix}
    for routes in (upload_routes(services), presenter_routes(services)):
        app.server.register_blueprint(routes)
    site.register(app)
    with app.server.app_context():
        app.layout = shell.layout()
    guard(app.server, access, services.store.root, app.csp_hashes())
    return app


def _announce(url: str, host: str, access: Access) -> None:
    """A token that the user chose may be a password of theirs, and is not printed."""
    login = f"?token={access.token}" if access.is_generated else ""
    lines = [f"Synchroscope is at {url}{login} (Ctrl+C stops it)"]
    if access.origin:
        lines.append(f"Through the proxy, it is at {access.origin}{access.prefix}/{login}")
    if not is_loopback(host) and not access.origin.startswith("https"):
        lines.append("Other machines can reach it too, but without encryption. On a shared network, use a TLS proxy.")
    print("\n".join(lines), flush=True)


def serve(arguments: argparse.Namespace, worker: Process) -> None:
    """Serve until interrupted. It changes nothing about its process: the command sees to that."""
    services = Services(arguments.data_dir, arguments.recordings, arguments.scheduler, arguments.cache_gb)
    token = arguments.token or os.environ.get("SYNCHROSCOPE_TOKEN", "")
    access = Access.settle(services.store.root, token, arguments.public_url)
    listeners = claim_port(arguments.host, arguments.port)
    url = f"{local_url(arguments.host, listeners[0].getsockname()[1])}{access.prefix}/"
    services.supervisor.spare = worker
    with services:
        server = create_server(create_app(services, access).server, listeners, access.prefix)
        _announce(url, arguments.host, access)
        if not arguments.no_browser and is_at_desktop():
            address = f"{access.origin}{access.prefix}/" if access.origin else url
            open_browser(f"{address}?{urlencode({'token': access.token})}", services.store.root / "open.html")
        server.run()


if __name__ == "__main__":
    sys.argv.insert(1, "serve")
    runpy.run_module("synchroscope.cli", run_name="__main__")
