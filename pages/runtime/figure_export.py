"""The routes behind the dialog that saves a figure. The browser renders it, in assets/figure.js."""

import base64
import io
import re
import zipfile
from typing import Any, Literal

from flask import Blueprint, Response, request
from PIL import Image
from plotly.io.json import to_json_plotly
from pydantic import BaseModel, Field, ValidationError

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import encoded
from synchroscope.components.figures import paper
from synchroscope.components.report.document import Exhibit
from synchroscope.pages.report.exhibits import exhibit_of
from synchroscope.pages.report.sheets import methods_text, results_of
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.exports import attachment, refusing
from synchroscope.pages.runtime.pictures import table_of
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.views import Loaded, View

routes = refusing(Blueprint("figures", __name__, url_prefix="/export/figure"))
_PIXEL = 25.4 / 96  # mm
_USUAL_TYPE = 11 * 72 / 96  # points


class Order(BaseModel):
    search: str
    path: str
    width: float = Field(ge=40, le=400, title="The width must be 40 to 400 mm")
    height: float = Field(ge=20, le=400, title="The height must be 20 to 400 mm")
    font: float = Field(ge=5, le=24, title="The type must be 5 to 24 points")
    dpi: int = Field(300, ge=300, le=1200, title="The resolution must be 300 to 1200 dpi")
    limits: dict[str, tuple[float, float]] = {}
    has_scope: bool = True
    format: Literal["svg", "png"] = "svg"
    image: str = ""  # as the browser has rendered it: the SVG's text, or the PNG in base64
    is_bundle: bool = False


def _asked(name: str) -> tuple[Order, View, Context, Loaded, Exhibit]:
    try:
        order = Order.model_validate_json(request.data)
    except ValidationError as error:
        field = Order.model_fields.get(str(next(iter(error.errors()[0]["loc"]), "")))
        raise InputError(f"{field.title if field and field.title else 'That is no order for a figure'}.") from None
    if any(low >= high for low, high in order.limits.values()):
        raise InputError("The lower limit of a colour bar must lie below its upper one.")
    if not (view := site().views.get(name)) or "figure" not in view.downloads:
        raise InputError("There is no such download.")
    context = Context(order.search, path=order.path)
    loaded = view.load(context)
    return order, view, context, loaded, exhibit_of(view, context, loaded)


@routes.post("/<name>")
def drawn(name: str) -> Response:
    """The figure, in a size at which its usual type is the chosen one once it is scaled to the width."""
    order, _, context, _, exhibit = _asked(name)
    assert exhibit.figure
    width, height = (side / _PIXEL * _USUAL_TYPE / order.font for side in (order.width, order.height))
    figure = paper.for_paper(paper.with_limits(exhibit.figure, order.limits), (width, height))
    figure, added = paper.with_scope(figure, exhibit.scope if order.has_scope else "", width, context.theme.dim)
    limits = [one._asdict() for one in paper.limits_of(exhibit.figure)]
    answer = {"figure": figure, "width": round(width), "height": round(height + added), "limits": limits}
    return Response(to_json_plotly(answer), mimetype="application/json")


def _sized(order: Order) -> bytes:
    """The image, which now states its size on paper."""
    if order.format == "png":
        Image.open(io.BytesIO(base64.b64decode(order.image)), formats=["PNG"]).save(
            content := io.BytesIO(), "PNG", dpi=(order.dpi, order.dpi)
        )
        return content.getvalue()

    def in_millimetres(found: re.Match[str]) -> str:
        return f'width="{order.width:g}mm" height="{order.width * float(found[2]) / float(found[1]):.2f}mm"'

    return re.sub(r'width="([\d.]+)" height="([\d.]+)"', in_millimetres, order.image, count=1).encode()


@routes.post("/<name>/file")
def finished(name: str) -> Any:
    order, view, context, loaded, exhibit = _asked(name)
    if not order.is_bundle:
        return attachment(_sized(order), f"{name}.{order.format}")
    results = results_of([context])
    text = [f"{exhibit.title}. {exhibit.caption} {exhibit.scope}", exhibit.credit, *methods_text(results)]
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr(f"{name}.{order.format}", _sized(order))
        bundle.writestr("caption-and-methods.txt", "\n\n".join(filter(None, text)) + "\n")
        if "csv" in view.downloads:
            bundle.writestr(f"{name}.csv", table_of(view, context, loaded).csv())
        for number, result in enumerate(results, 1):
            bundle.writestr(f"result-{number}-{result.attrs['analysis']}.nc", bytes(encoded(result)))
    return attachment(content.getvalue(), f"{name}.zip")
