"""Downloads: a view's table as CSV, its result as netCDF, and the report."""

from typing import Any

from flask import Blueprint, Response, request, send_file

from synchroscope.analysis.errors import InputError
from synchroscope.pages import report
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError, services
from synchroscope.pages.shared.views import VIEWS

routes = Blueprint("exports", __name__, url_prefix="/export")


def _attachment(content: bytes, name: str, kind: str) -> Response:
    return Response(content, mimetype=kind, headers={"Content-Disposition": f"attachment; filename={name}"})


@routes.errorhandler(InputError)
@routes.errorhandler(EmptyError)
@routes.errorhandler(NotReadyError)
def refuse(error: Exception) -> Response:
    message = str(error)
    if isinstance(error, NotReadyError):
        ended = error.job.error or "It was cancelled. Start it again from its page."
        message = "This is still being computed. Try again when it shows." if error.job.active else ended
    return Response(message, 409, mimetype="text/plain")


@routes.get("/report.html")
def whole_report() -> Response:
    return _attachment(report.build(request.query_string.decode()).encode(), "synchroscope-report.html", "text/html")


@routes.get("/study.html")
def study_report() -> Response:
    return _attachment(
        report.build_study(request.query_string.decode()).encode(), "synchroscope-study.html", "text/html"
    )


@routes.get("/results/<key>.nc")
def past_result(key: str) -> Response:
    return send_file(services().store.result_file(key), as_attachment=True, download_name="result.nc")


@routes.get("/<name>.<any(csv, nc):suffix>")
def of_view(name: str, suffix: str) -> Any:
    if name not in VIEWS or suffix not in VIEWS[name].downloads:
        raise InputError("There is no such download.")
    view, context = VIEWS[name], Context(request.query_string.decode())
    loaded = view.load(context)
    if suffix == "csv":
        return _attachment(view.table(context, loaded).csv(), f"{name}.csv", "text/csv")
    return send_file(services().store.result_file(context.used[-1].key), as_attachment=True, download_name=f"{name}.nc")
