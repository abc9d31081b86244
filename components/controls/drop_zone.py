"""Where files are dropped. A script adds the file inputs, which Dash has no component for, and does the uploading."""

import dash_mantine_components as dmc
from dash import dcc, html

from synchroscope.analysis.recording.files.sources import SUPPORTED
from synchroscope.components.controls.cards import data, icon


def drop_zone(title: str, advice: str, receiver: str = "") -> html.Div:
    """Without a title, it is small. The store `receiver` gets the new recordings; without one, they are opened."""
    buttons = [
        dmc.Button("Choose files", id="choose-files", **({} if title else {"variant": "default", "size": "xs"})),
        dmc.Button("Choose a folder", id="choose-folder", variant="default", size="sm" if title else "xs"),
    ]
    progress = [html.Span(id="upload-stage"), html.Progress(id="upload-progress", value="0", max=1, title="Upload")]
    formats = html.P(f"{SUPPORTED}. Files stay on the computer that runs Synchroscope.", className="dim")
    children = [
        *([icon("upload"), html.H2(title)] if title else []),
        html.P(advice),
        dmc.Group(buttons, justify="center"),
        html.Div(progress, id="upload-status", hidden=True),
        html.P(id="upload-error", className="error", role="alert"),
        formats if title else None,
        html.Div(id="file-inputs"),
        dcc.Store(receiver) if receiver else None,
    ]
    return html.Div(children, id="drop-zone", className="" if title else "small", **data(receiver=receiver))
