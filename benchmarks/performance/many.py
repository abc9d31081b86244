"""Each recording is a short EDF file with its own table of events, all in one folder. The times are the server's CPU
time, with nothing remembered from an earlier request."""

import tempfile
import time
from pathlib import Path

from builders import SCALP, edf_bytes
from synchroscope.workspace import damage
from synchroscope.workspace.services import Services
from waiting import filed

COUNTS = (100, 1000)


def _seconds(count, folder):
    files = {f"r{number}.edf": edf_bytes(SCALP[:2], 1, number) for number in range(count)}
    files |= {f"r{number}_events.csv": b"onset,label\n0.5,tone\n" for number in range(count)}
    with tempfile.TemporaryDirectory(dir=folder) as data, tempfile.TemporaryDirectory(dir=folder) as offered:
        services = Services(Path(data), Path(offered))
        store, seconds = services.store, {}

        def timed(what, work):
            began = time.process_time()
            outcome = work()
            seconds[what] = time.process_time() - began
            return outcome

        def listing():
            entries = store.entries()
            return services.disk_uses(entries), list(map(services.problem, entries)), damage.everywhere(services)

        uploaded = filed(store, files)
        timed("List them, with their sizes and any damage", listing)
        timed("Delete one", lambda: services.delete(uploaded[0]))
        for name, content in files.items():
            Path(offered, name).write_bytes(content)
        in_place = [store.add_in_place(path) for path in Path(offered).glob("*.edf")]
        timed("Look for changes in as many files that are read in place", lambda: list(map(store.content, in_place)))
    return seconds


def rows(folder):
    by_count = [_seconds(count, folder) for count in COUNTS]
    return [[what, *(f"{seconds[what]:.2f} s" for seconds in by_count)] for what in by_count[0]]
