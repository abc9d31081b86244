"""The frame around each view, and its empty, running and failed states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import dash_mantine_components as dmc
from dash import dcc, html
from flask import current_app

from synchroscope.components.controls import tables

Body = Literal["graph", "contacts", "table", "html"]  # "contacts" is a graph of one or more contact values
_DOWNLOADS = {"figure": "Save figure…", "csv": "CSV", "nc": "netCDF"}


def address(path: str) -> str:
    """The path below the prefix of the app that is answering. Dash's own function knows only the latest app."""
    return f"{current_app.config['PREFIX']}{path}"


def content_id(view: Any, body: Body) -> dict[str, Any]:
    return {"view": view, "body": body}


def data(**values: str) -> dict[str, Any]:
    """Attributes for the scripts."""
    return {f"data-{name}": value for name, value in values.items()}


def labelled(text: str) -> dict[str, Any]:
    return {"aria-label": text}


def icon(name: str) -> html.Span:
    return html.Span(className=f"icon icon-{name}")


def page_link(page: str, children: Any, **properties: Any) -> html.A:
    """A script keeps it pointed at the present selection."""
    return html.A(children, **data(page=page), **properties)


@dataclass(frozen=True)
class Frame:
    """The place of one view in a card."""

    name: str
    body: Body = "graph"
    weight: float = 1

    @property
    def downloads(self) -> list[str]:
        return {"graph": ["figure"], "contacts": ["figure", "csv"], "table": ["csv"], "html": []}[self.body]

    @property
    def is_figure(self) -> bool:
        return self.body in ("graph", "contacts")

    def _download(self, suffix: str) -> html.Button:
        return html.Button(_DOWNLOADS[suffix], **data(download=f"{self.name}.{suffix}"))

    def _content(self, title: str) -> Any:
        if self.is_figure:  # A script draws in it, and fills in the status, the scope and the caption.
            return html.Div(className="plot", role="img", **labelled(title))
        identity = content_id(self.name, self.body)
        return tables.table(identity) if self.body == "table" else html.Div(id=identity, className="scrolling")

    def render(self, title: str = "") -> html.Div:
        children = [
            html.Div(self._content(title), className="view-body"),
            html.Div([self._download(suffix) for suffix in self.downloads], className="downloads"),
            html.Div(className="status status-waiting", role="status"),
        ]
        return html.Div(
            children,
            className=f"view view-{'graph' if self.is_figure else self.body}",
            id=f"view-{self.name}",
            style={"flexGrow": self.weight},
        )

    def caption(self) -> html.Span:
        return html.Span(id=f"caption-{self.name}")


def lesson_address(name: str) -> str:
    return address(f"/learn?lesson={name}")


def manual_address(section: str) -> str:
    return address(f"/manual/{section}")


def manual_link(children: Any, section: str = "", **properties: Any) -> html.A:
    """It opens a tab of its own, so that the view stays beside the text."""
    return html.A(children, href=manual_address(section), target="_blank", **properties)


@dataclass(frozen=True)
class Help:
    text: str
    lesson: str
    section: str  # of the manual, as a path below docs/ with an anchor

    def render(self, title: str) -> list[Any]:
        button = manual_link(icon("help"), self.section, className="help", **labelled(f"About {title}, in the manual"))
        events = {"hover": True, "focus": True, "touch": True}
        link = dcc.Link("Lesson", href=lesson_address(self.lesson), className="to-lesson", title=f"A lesson on {title}")
        label = f"{self.text} Click for more in the manual."
        return [dmc.Tooltip(button, label=label, multiline=True, w=360, withArrow=True, events=events), link]


def pin_button(frame: Frame, title: str) -> html.Button:
    """Of the card that holds `frame`."""
    label = f"Keep the card “{title}” as a slide"
    return html.Button("Pin", id={"pin": f"card:{frame.name}"}, className="pin-card", title=label, **labelled(label))


def enlarge_button() -> html.Button:
    label = "Enlarge to the whole window"
    return html.Button(icon("enlarge"), className="enlarge", title=label, **labelled(label))


def card(
    title: str,
    frames: Sequence[Frame],
    controls: Sequence[Any] = (),
    hint: Help | None = None,
    classes: str = "",
    page: str = "",
    style: dict[str, Any] | None = None,
) -> html.Section:
    """With a `page`, the title opens it."""
    heading = page_link(page, [title, icon("forward")], title=f"Open the {page.capitalize()} page") if page else title
    about = hint.render(title) if hint else []
    header = html.Header([html.H2(heading), *about, html.Div(list(controls), className="controls"), enlarge_button()])
    caption = html.P([frame.caption() for frame in frames], className="caption")
    return html.Section(
        [
            header,
            html.Div([frame.render(title) for frame in frames], className="views"),
            caption,
            html.P(className="scope"),
        ],
        className=f"card {classes}",
        style=style,
    )


def message(text: str, failed: bool = False) -> html.Div:
    return html.Div(
        [icon("alert" if failed else "help"), html.Span(text)], className=f"status-box {'failed' if failed else 'note'}"
    )
