"""The patient's own anatomy: the task that fits it to the contacts, and the worker's part in both that and uploads."""

import json
import zipfile
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.brain import Brain
from synchroscope.analysis.anatomy.patient import files
from synchroscope.analysis.anatomy.patient.fit import Contacts, Fit, fit_contacts
from synchroscope.analysis.anatomy.patient.parts import Parts
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.storage.anatomies import Anatomies
from synchroscope.workspace.storage.facts import AnatomyEntry
from synchroscope.workspace.storage.removal import is_removed
from synchroscope.workspace.storage.store import Store

KIND = "own_anatomy"


def fit_task(recording: str, entry: AnatomyEntry | None, summary: Summary) -> Task | None:
    if not entry:
        return None
    options = {
        "anatomy": entry.content,
        "answer": entry.answer,
        "positions": {channel.name: channel.position for channel in summary.brain if channel.position},
        "space": summary.space,
        "sides": {name: region.side for name, region in summary.regions.items() if region.side},
        "is_scalp": summary.kind == "scalp",
    }
    return Task(kind=KIND, recording=recording, content=recording, options=options, quick=True)


def labels_of(result: xr.Dataset) -> dict[str, str]:
    """FreeSurfer's name for the region of each contact. Empty if the anatomy does not fit."""
    return dict(json.loads(result.attrs["labels"]))


def _fit(store: Store, recording: str, options: dict[str, Any]) -> Fit:
    if options["is_scalp"]:
        return Fit("These electrodes are on the scalp. A patient's anatomy is used for implanted contacts only.")
    positions = {name: 1000 * np.array(position) for name, position in options["positions"].items()}
    try:
        anatomy = Parts.from_bytes(Anatomies(store, recording).arrays(options["anatomy"])).aligned()
    except InputError as error:
        return Fit(str(error))
    return fit_contacts(anatomy, Contacts(positions, options["space"], options["sides"]), options["answer"])


def run_fit(task: Task, store: Store) -> xr.Dataset:
    """A `Brain` in the contacts' frame, if it fits. The attributes tell the rest."""
    fit = _fit(store, task.recording, task.options)
    result = Brain.of(fit.meshes).to_dataset() if fit.frame else xr.Dataset()
    return result.assign_attrs(
        message=fit.message, frame=fit.frame or "", n_outside=json.dumps(fit.n_outside), labels=json.dumps(fit.labels)
    )


def check_size(size: int, n_files: int) -> None:
    if size > files.MOST_BYTES or n_files > files.MOST_FILES:
        raise InputError(
            f"An anatomy may take {files.MOST_BYTES / 1e6:.0f} MB in {files.MOST_FILES} files. {files.ADVICE}"
        )


def _unpacked_files(folder: Path) -> list[Path]:
    def listed() -> list[Path]:
        paths = [path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".")]
        check_size(sum(path.stat().st_size for path in paths), len(paths))
        return paths

    for archive in [path for path in listed() if path.suffix.lower() == ".zip"]:
        with files.parsing(archive), zipfile.ZipFile(archive) as opened:
            check_size(sum(entry.file_size for entry in opened.infolist()), len(opened.infolist()))
        sources.unpack(archive, archive.parent)
        is_removed(archive)
        listed()
    return listed()


def add_anatomy(store: Store, recording: str, name: str, earlier: str | None = None) -> dict[str, Any]:
    """Take the numbers from the upload `name`, and delete its files. Returns the value of the fact.

    They replace the same parts of the `earlier` anatomy, and the frame is asked for anew.
    """
    folder = store.incoming(name)
    try:
        parts = Parts.read(_unpacked_files(folder))
        if earlier:
            parts = Parts.from_bytes(Anatomies(store, recording).arrays(earlier)).updated(parts)
        parts.aligned()  # Parts that contradict each other are refused.
        names: list[Literal["left", "right", "labels"]] = [*sorted(parts.surfaces)]
        arrays = parts.to_bytes()
        content = Anatomies(store, recording).save(arrays)
        return AnatomyEntry(content=content, parts=[*names, "labels"] if parts.volume else names).model_dump()
    finally:
        is_removed(folder)
