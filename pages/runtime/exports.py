"""Downloads: a view's table as CSV, its result as netCDF, and the report."""

import io
from typing import Any

import xarray as xr
from flask import Blueprint, Response, request, send_file

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.privacy.records import masked_within
from synchroscope.analysis.results import encoded
from synchroscope.pages.recordings import LISTED_KINDS
from synchroscope.pages.report import contents
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.runtime.pictures import table_of
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.workspace.selection import Selection


def attachment(content: bytes, name: str) -> Response:
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)


def _netcdf(result: xr.Dataset, name: str) -> Response:
    return attachment(bytes(encoded(result)), f"{name}.nc")


def _refusal(error: Exception) -> Response:
    message = str(error)
    if isinstance(error, NotReadyError):
        ended = error.job.error or "It was cancelled. Start it again from its page."
        message = "This is still being computed. Try again when it shows." if error.job.active else ended
    return Response(message, 409, mimetype="text/plain")


def refusing(routes: Blueprint) -> Blueprint:
    """Have these routes answer with a message where they cannot give their download."""
    for kind in (InputError, EmptyError, NotReadyError):
        routes.register_error_handler(kind, _refusal)
    return routes


routes = refusing(Blueprint("exports", __name__, url_prefix="/export"))


@routes.get("/report.html")
def whole_report() -> Response:
    return attachment(
        contents.of_recording(Context(request.query_string.decode())).encode(), "synchroscope-report.html"
    )


@routes.get("/study.html")
def study_report() -> Response:
    return attachment(contents.of_study(Context(request.query_string.decode())).encode(), "synchroscope-study.html")


@routes.get("/results/<recording>/<key>.nc")
def past_result(recording: str, key: str) -> Response:
    """It may be from a version that did not yet mask typed marks."""
    context = Context(Selection(recording=recording).search())
    result = context.services.store.result(key)
    if context.services.store.past_result(recording, key).kind not in LISTED_KINDS:
        raise InputError("There is no such download.")
    return _netcdf(result.assign_attrs(masked_within(result.attrs, context.summary.identity)), "result")


@routes.get("/<name>.<any(csv, nc):suffix>")
def of_view(name: str, suffix: str) -> Any:
    if not (view := site().views.get(name)) or suffix not in view.downloads:
        raise InputError("There is no such download.")
    context = Context(request.query_string.decode())
    loaded = view.load(context)
    if suffix == "csv":
        return attachment(table_of(view, context, loaded).csv(), f"{name}.csv")
    return _netcdf(context.services.store.result(context.used[-1].key), name)
