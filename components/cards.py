"""The frame around each view, and its empty, running and failed states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import dash_mantine_components as dmc
from dash import dcc, html

from synchroscope.components import tables

Body = Literal["graph", "table", "html"]
_BLANK = {
    "data": [],
    "layout": {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
    },
}


def part_id(view: Any, part: str, body: Any) -> dict[str, Any]:
    return {"view": view, "part": part, "body": body}


def icon(name: str) -> html.Span:
    return html.Span(className=f"icon icon-{name}")


def graph(identity: Any) -> dcc.Graph:
    # Plotly's own toolbar would offer to upload the patient's data.
    config: Any = {
        "showSendToCloud": False,
        "displayModeBar": False,
        "doubleClick": False,
        "showTips": False,
        "showAxisDragHandles": False,
    }
    return dcc.Graph(id=identity, figure=_BLANK, config=config, responsive=True, style={"height": "100%"})


@dataclass(frozen=True)
class Frame:
    """The place of one view in a card."""

    name: str
    body: Body = "graph"
    weight: float = 1

    def part(self, part: str) -> dict[str, Any]:
        return part_id(self.name, part, self.body)

    @property
    def downloads(self) -> list[str]:
        return {"graph": ["png", "svg"], "table": ["csv"], "html": []}[self.body]

    def _download(self, suffix: str) -> html.Button:
        name = "netCDF" if suffix == "nc" else suffix.upper()
        attributes: dict[str, Any] = {"data-download": f"{self.name}.{suffix}"}
        return html.Button(name, title=f"Download as {name}", **attributes)

    def content(self) -> Any:
        identity = self.part("content")
        if self.body == "html":
            return html.Div(id=identity, className="scrolling")
        return graph(identity) if self.body == "graph" else tables.table(identity)

    def render(self) -> html.Div:
        children = [
            html.Div(self.content(), className="view-body"),
            html.Div([self._download(suffix) for suffix in self.downloads], className="downloads"),
            html.Div(waiting("Opening", 0), id=self.part("status"), className="status status-waiting", role="status"),
            dcc.Store(self.part("wanted")),
        ]
        return html.Div(
            children, className=f"view view-{self.body}", id=f"view-{self.name}", style={"flexGrow": self.weight}
        )

    def caption(self) -> html.Span:
        return html.Span(id=self.part("caption"))


def card(
    title: str, frames: Sequence[Frame], controls: Sequence[Any] = (), help_text: str = "", classes: str = ""
) -> html.Section:
    button = dmc.ActionIcon(icon("help"), variant="subtle", color="gray", size="sm", **{"aria-label": f"About {title}"})
    hint = dmc.Tooltip(
        button,
        label=help_text,
        multiline=True,
        w=360,
        withArrow=True,
        events={"hover": True, "focus": True, "touch": True},
    )
    header = html.Header([html.H2(title), hint if help_text else None, html.Div(list(controls), className="controls")])
    caption = html.P([frame.caption() for frame in frames], className="caption")
    return html.Section(
        [header, html.Div([frame.render() for frame in frames], className="views"), caption],
        className=f"card {classes}",
    )


def waiting(stage: str, progress: float) -> html.Div:
    return html.Div(
        [html.Span(f"{stage}…"), html.Progress(value=f"{progress:.2f}", max=1, title=stage)], className="status-box"
    )


def message(text: str, failed: bool = False) -> html.Div:
    return html.Div(
        [icon("alert" if failed else "help"), html.Span(text)], className=f"status-box {'failed' if failed else 'note'}"
    )
