"""Opening the browser of someone who has started the server by hand."""

import html
import os
import sys
import threading
import webbrowser
from pathlib import Path

from synchroscope.workspace.storage.records import write_text

_REMOTE_SIGNS = ("SSH_CONNECTION", "SSH_CLIENT", "SSH_TTY", "KUBERNETES_SERVICE_HOST", "container")
_TEST_SIGNS = ("CI", "PYTEST_CURRENT_TEST")
_SCREEN_SIGNS = ("DISPLAY", "WAYLAND_DISPLAY")
_CONTAINER_FILES = (Path("/.dockerenv"), Path("/run/.containerenv"))


def is_at_desktop() -> bool:
    """Not over SSH, in a container or a test, or as a service or a script, whose output goes to no terminal."""
    if any(map(os.environ.get, (*_REMOTE_SIGNS, *_TEST_SIGNS))) or any(path.exists() for path in _CONTAINER_FILES):
        return False
    has_screen = sys.platform in ("win32", "darwin") or any(map(os.environ.get, _SCREEN_SIGNS))
    return has_screen and sys.stdout is not None and sys.stdout.isatty()


def open_browser(url: str, page: Path) -> None:
    """By way of a private `page` that leads there, since other accounts can read the browser's command line."""
    link = html.escape(url)
    write_text(
        page, f'<!DOCTYPE html><meta http-equiv="refresh" content="0;url={link}"><a href="{link}">Synchroscope</a>'
    )
    # In a thread, since some browsers return only when they are closed.
    threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()
