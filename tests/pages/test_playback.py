"""The player that the Clusters and Seizure pages share."""

from types import SimpleNamespace

import pytest
from dash import no_update

from synchroscope.pages.shared import playback
from synchroscope.workspace.selection import Selection

LAST = 5


def moved(context, move):
    return context.selection.changed(window=min(context.selection.window + {"back": -1, "play": 0}.get(move, 1), LAST))


@pytest.mark.parametrize(
    ("triggers", "is_paused", "start", "end", "is_then_paused"),
    [
        (["tick"], False, 2, 3, no_update),
        (["tick"], False, LAST, None, True),
        (["tick"], True, 2, None, True),
        (["play"], True, 2, None, False),
        (["tick", "play"], False, 2, None, True),
        (["tick", "back"], False, 2, 1, no_update),
        (["back", "tick"], False, 2, 1, no_update),
    ],
)
def test_a_click_that_arrives_with_a_tick_counts(monkeypatch, triggers, is_paused, start, end, is_then_paused):
    ids = {name: "move-player" if name == "tick" else {"move": name} for name in triggers}
    callbacks = []
    monkeypatch.setattr(playback, "Context", lambda _search: SimpleNamespace(selection=Selection(window=start)))
    triggered = [{"prop_id": name, "value": 1} for name in triggers]
    monkeypatch.setattr(playback, "ctx", SimpleNamespace(triggered=triggered, triggered_prop_ids=ids))
    playback.Player("move", {}, moved, 100).register(SimpleNamespace(callback=lambda *_, **__: callbacks.append))
    order, paused, _ = callbacks[0]([], 1, is_paused, "")
    assert (None if order is no_update else Selection.parse(order["search"]).window, paused) == (end, is_then_paused)
