"""Routes that take files in chunks, so that a recording of any size needs little memory, and an upload can resume."""

import os
import shutil
from functools import lru_cache
from pathlib import Path
from typing import Any

from flask import Blueprint, request

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.file_names import Arrivals
from synchroscope.analysis.results import patiently
from synchroscope.workspace import anatomy_changes, grouping
from synchroscope.workspace.faults import explained
from synchroscope.workspace.jobs import anatomy_tasks
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.folder import ANATOMY_UPLOAD

_SPARE_BYTES = 2**28


def _check_size(size: int, n_files: int) -> None:
    if size > limits.UPLOAD_BYTES or n_files > limits.FILES:
        raise InputError(
            f"An upload may hold {limits.UPLOAD_BYTES / 1e9:,.0f} GB and {limits.FILES:,} files. "
            "Put the recording in the server's folder (--recordings), where it is read in place."
        )


def _check_room(folder: Path, size: int) -> None:
    if size + _SPARE_BYTES > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The server has {free / 1e9:.1f} GB free, which is too little for these files. "
            "Make room, and drop them again."
        )


def _sizes(folder: Path) -> dict[str, int]:
    return {path.relative_to(folder).as_posix(): path.stat().st_size for path in folder.rglob("*") if path.is_file()}


def upload_routes(services: Services) -> Blueprint:
    routes, store = Blueprint("uploads", __name__, url_prefix="/api/uploads"), services.store
    running_sizes, arrivals = lru_cache(maxsize=64)(_sizes), lru_cache(maxsize=64)(Arrivals)

    @routes.errorhandler(InputError)
    @routes.errorhandler(OSError)
    def refuse(error: Exception) -> tuple[dict[str, str], int]:
        # Status 200, since a refusal is an answer, and browsers log any other as an error.
        return {"error": explained(error, "an upload")}, 200

    @routes.post("")
    def begin() -> dict[str, Any]:
        """With `resume`, the upload of that name goes on if it is still here."""
        size, n_files = request.args.get("bytes", 0, int), request.args.get("files", 0, int)
        is_anatomy = bool(request.args.get("anatomy"))
        (anatomy_tasks.check_size if is_anatomy else _check_size)(size, n_files)
        try:
            folder = store.incoming(request.args.get("resume", ""))
        except InputError:
            _check_room(store.root, size)
            folder = store.new_incoming(ANATOMY_UPLOAD) if is_anatomy else store.new_incoming()
        received = _sizes(folder)
        _check_room(folder, size - sum(received.values()))
        return {"upload": folder.name, "received": received}

    @routes.put("/<upload>")
    def receive(upload: str) -> dict[str, Any]:
        folder = store.incoming(upload)
        path = arrivals(folder).place(request.args.get("name", ""))
        name, sizes, offset = path.relative_to(folder), running_sizes(folder), request.args.get("offset", 0, int)
        if not 0 <= offset <= (path.stat().st_size if path.exists() else 0):
            raise InputError(f"A part of {path.name} went missing on the way. Drop the files again.")
        after = {**sizes, name.as_posix(): offset + (request.content_length or 0)}
        _check_size(sum(after.values()), len(after))
        _check_room(folder, request.content_length or 0)
        path.touch()
        with patiently(lambda: path.open("r+b")) as file:  # A chunk that is sent again replaces itself.
            file.seek(offset)
            shutil.copyfileobj(request.stream, file)
            sizes[name.as_posix()] = file.truncate()
            file.flush()
            os.fsync(file.fileno())
        os.utime(folder)
        return {"received": sizes[name.as_posix()]}

    @routes.post("/<upload>/finish")
    def finish(upload: str) -> dict[str, Any]:
        # Unpacked, a zip can be many times its size.
        seconds = (
            limits.READING_SECONDS + 10 * sum(_sizes(store.incoming(upload)).values()) / limits.READING_BYTES_PER_SECOND
        )
        recordings = services.calls.send("upload", seconds, name=upload).result()
        grouping.admit(services, recordings)
        services.unchecked.extend(recordings)
        return {"recordings": recordings}

    @routes.post("/<upload>/anatomy/<recording>")
    def finish_anatomy(upload: str, recording: str) -> dict[str, Any]:
        anatomy_changes.add(services, recording, upload)
        return {}

    return routes
