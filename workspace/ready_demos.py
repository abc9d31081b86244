"""The demos that `synchroscope compile` has simulated and analysed ahead, in a data folder beside the kernels."""

import os
import shutil
from pathlib import Path

from synchroscope.analysis.results import replacing
from synchroscope.workspace.jobs.compiling import demos_folder
from synchroscope.workspace.storage.store import Store


def _copy(source: Path, target: Path) -> None:
    with replacing(target) as draft:
        shutil.copyfile(source, draft)


def add_ready_demo(store: Store, name: str) -> list[str]:
    """Copy the demo into `store`, with its results. Returns the ids of its recordings, or none if it is not ready."""
    if not (folder := demos_folder()) or not os.access(folder, os.W_OK):  # It may be another user's.
        return []
    ready = Store(folder)
    if not (entry := next((entry for entry in ready.entries() if entry.demo == name), None)):
        return []
    incoming = store.new_incoming()
    for path in ready.top_folder(entry).iterdir():
        shutil.copyfile(path, incoming / path.name)
    recording = store.add_files(incoming, demo=name)[0].id
    for past in ready.past_results(entry.id):
        if not store.has_result(past.key):
            store.list_result(recording, past.key, past.kind, past.search)
            for suffix in (".sha256", ".nc"):
                _copy(*(each.result_path(past.key).with_suffix(suffix) for each in (ready, store)))
    return [recording]
