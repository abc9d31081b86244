"""The dashboard on a script's recording, served by a process of its own that ends with the script."""

import _thread
import atexit
import html
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any, Self

from synchroscope import cli
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.signals import require_recording
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.workspace.jobs.launching import beyond_ctrl_c
from synchroscope.workspace.storage.store import Store
from synchroscope.workspace.web import desktop

_ADDRESS = re.compile(r"(http://\S+/)\?(token=\w+)")


class Dashboard:
    """A running dashboard. Its `url` logs in. It can be used in a ``with`` block."""

    def __init__(self, folder: Path, is_temporary: bool) -> None:
        command = [sys.executable, "-P", "-m", __name__, str(folder), str(is_temporary)]
        environment = os.environ | {"SYNCHROSCOPE_TOKEN": ""}  # Then it makes its own, and prints it.
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._process = subprocess.Popen(command, env=environment, errors="replace", **pipes, **beyond_ctrl_c())
        atexit.register(self.close)
        assert self._process.stdout
        line = ""
        for line in self._process.stdout:
            if found := _ADDRESS.search(line):
                self._root, self._login = found.groups()
                self.url = found[0]
                threading.Thread(target=self._process.stdout.read, daemon=True).start()  # A full pipe would stop it.
                return
        self.close()
        raise InputError(f"The dashboard did not start. {line.removeprefix('synchroscope:').strip()}")

    def _open(self, recording: str) -> None:
        self.url = f"{self._root}overview?recording={recording}&{self._login}"

    def wait(self) -> None:
        """Block until Ctrl+C, for a script that would otherwise end and take the dashboard with it."""
        try:
            self._process.wait()
        except KeyboardInterrupt:
            self.close()

    def close(self) -> None:
        """Stop serving, and remove the temporary folder."""
        assert self._process.stdin
        self._process.stdin.close()
        self._process.wait()
        atexit.unregister(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _repr_html_(self) -> str:
        return f'<a href="{html.escape(self.url)}" target="_blank" rel="noreferrer">Open Synchroscope</a>'


def show(inst: Inst, *, open_browser: bool = True, data_dir: str | os.PathLike[str] | None = None) -> Dashboard:
    """Open the dashboard on a recording or its trials, and return at once.

    It is served to this computer only, behind a token, until it is closed or Python ends.

    Parameters
    ----------
    data_dir
        A folder that keeps the copy of the recording, its marks and its results. Without one, they are in a private
        temporary folder, which is removed at the end.

    Returns
    -------
    Dashboard
        Its ``url`` logs in, ``close()`` stops it, and ``wait()`` keeps a script alive until Ctrl+C.
    """
    require_recording(inst)
    folder = Path(data_dir or tempfile.mkdtemp(prefix="synchroscope-")).resolve()
    dashboard = Dashboard(folder, is_temporary=not data_dir)
    try:
        incoming = (store := Store(folder)).new_incoming()
        inst.save(incoming / ("recording_raw.fif" if is_continuous(inst) else "trials-epo.fif"), verbose="error")
        dashboard._open(store.add_files(incoming)[0].id)
    except BaseException:
        dashboard.close()
        raise
    if open_browser:
        desktop.open_browser(dashboard.url, folder / "open.html")
    return dashboard


def _serve(folder: str, is_temporary: str) -> None:
    """Until the input closes, which it also does if the script is killed."""

    def watch() -> None:
        os.read(0, 1)
        _thread.interrupt_main()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A script in the background passes on that it ignores it.
    threading.Thread(target=watch, daemon=True).start()
    try:
        cli.main(["serve", "--port", "0", "--data-dir", folder, "--no-browser"])
    finally:
        if is_temporary == "True":
            shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
