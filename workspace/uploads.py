"""Routes that take files in chunks, so that a recording of any size needs little memory."""

import re
import shutil
from pathlib import Path
from typing import Any

from flask import Blueprint, request

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.sources import safe_relative_path
from synchroscope.workspace.store import Store

_SPARE_BYTES = 2**28


def upload_routes(store: Store) -> Blueprint:
    routes = Blueprint("uploads", __name__, url_prefix="/api/uploads")

    def folder_of(upload: str) -> Path:
        if not re.fullmatch(r"\w+", upload) or not (folder := store.root / "incoming" / upload).is_dir():
            raise InputError("The upload was interrupted by a restart of the server. Drop the files again.")
        return folder

    @routes.errorhandler(InputError)
    def refuse(error: InputError) -> tuple[dict[str, str], int]:
        # Status 200, since a refusal is an answer, and browsers log any other as an error.
        return {"error": str(error)}, 200

    @routes.errorhandler(OSError)
    def disk_failed(error: OSError) -> tuple[dict[str, str], int]:
        return {"error": f"The server could not store the upload ({error.strerror}). Check its disk."}, 200

    @routes.post("")
    def begin() -> dict[str, Any]:
        size, free = request.args.get("bytes", 0, int), shutil.disk_usage(store.root).free
        if size + _SPARE_BYTES > free:
            raise InputError(
                f"The files take {size / 1e9:.1f} GB, but the server has {free / 1e9:.1f} GB free. Make room first."
            )
        return {"upload": store.new_incoming().name}

    @routes.put("/<upload>")
    def receive(upload: str) -> dict[str, Any]:
        path, offset = (
            folder_of(upload) / safe_relative_path(request.args.get("name", "")),
            request.args.get("offset", 0, int),
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        if not 0 <= offset <= path.stat().st_size:
            raise InputError(f"A part of {path.name} went missing on the way. Drop the files again.")
        with path.open("r+b") as file:  # A chunk that is sent again replaces itself.
            file.seek(offset)
            shutil.copyfileobj(request.stream, file)
            return {"received": file.truncate()}

    @routes.post("/<upload>/finish")
    def finish(upload: str) -> dict[str, Any]:
        return {"recordings": [entry.id for entry in store.add_files(folder_of(upload))]}

    return routes
