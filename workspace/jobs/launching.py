"""Starting the worker's process. It imports nothing slow, so that the worker can load while the server does."""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

Process = subprocess.Popen[bytes]


def beyond_ctrl_c() -> dict[str, Any]:
    """Options of `Popen`. A worker that Ctrl+C reached would look crashed, and its jobs would be marked as failed."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def launch_worker() -> Process:
    """It waits for a line that names its folders. It leaves when its input closes, and so never outlives the server."""
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **beyond_ctrl_c())


@contextmanager
def loading_for_good() -> Iterator[None]:
    """Keep the garbage collector off what is imported within, now and later.

    Its passes over the libraries would take a quarter of the import, and then hold up a click now and again.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


if __name__ == "__main__":
    with loading_for_good():
        from synchroscope.workspace.jobs.worker import main
    main()
