"""A small table that is chosen with a button, and sent within a callback."""

import base64
from typing import Any

import dash_mantine_components as dmc
from dash import ctx, dcc, set_props

from synchroscope.analysis.limits import READING_SECONDS, TABLE_BYTES
from synchroscope.pages.runtime.context import Context
from synchroscope.workspace.storage.removal import is_removed


def button(label: str, identity: Any) -> dcc.Upload:
    return dcc.Upload(dmc.Button(label, variant="default", size="xs"), id=identity, max_size=2 * TABLE_BYTES)


def take(contents: str) -> bytes:
    """The file that triggered this callback. Its button forgets it, or choosing it again would change nothing."""
    set_props(ctx.triggered_id, {"contents": None})
    return base64.b64decode(contents.partition(",")[2])


def read(context: Context, call: str, name: str, contents: str, **arguments: Any) -> Any:
    """What the worker's `call` finds in a table that is not kept."""
    store, content = context.services.store, take(contents)
    folder = store.new_incoming()
    try:
        table = folder / "tables" / store.save_table(folder, name, content)
        return context.services.calls.send(call, READING_SECONDS, table=str(table), **arguments).result()
    finally:
        is_removed(folder)
