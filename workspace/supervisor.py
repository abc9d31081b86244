"""Keeps one worker process alive for as long as the app runs."""

import subprocess
import sys
import threading
from pathlib import Path

from synchroscope.workspace.jobs import Jobs

_CRASHED = "The analysis stopped unexpectedly, perhaps for lack of memory. Try again, or use less data."


class Supervisor:
    def __init__(self, root: Path, jobs: Jobs, scheduler: str) -> None:
        self._arguments, self._jobs = [str(root), scheduler], jobs
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self._jobs.recover()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _watch(self) -> None:
        # The worker leaves when its input closes, so it cannot outlive even a killed server.
        command = [sys.executable, "-P", "-m", "synchroscope.workspace.worker", *self._arguments]
        while not self._stopping.is_set():
            with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as self.process:
                while self.process.poll() is None and not self._stopping.wait(0.2):
                    pass
                self.process.kill()
            if not self._stopping.is_set():
                for job in self._jobs.all():
                    if job.state == "running":
                        self._jobs.update(job, state="failed", error=_CRASHED)
                self._stopping.wait(1)
