"""Stepping and playing through time, for any page with buttons for that."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.components.controls.cards import icon
from synchroscope.pages.runtime.callbacks import Wired
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection


@dataclass(frozen=True)
class Player(Wired):
    kind: str  # of its buttons' ids
    moves: Mapping[str, tuple[str, str]]  # as for `key_buttons`; it needs "play" and "forward"
    moved: Callable[[Context, str], Selection]  # the selection after a move; "play" asks where playing starts
    milliseconds: int

    def register(self, app: Dash) -> None:
        app.callback(
            Output("go", "data", allow_duplicate=True),
            Output(self._timer, "disabled"),
            Output({self.kind: "play"}, "children"),
            Input({self.kind: ALL}, "n_clicks"),
            Input(self._timer, "n_intervals"),
            State(self._timer, "disabled"),
            State("url", "search"),
            prevent_initial_call=True,
        )(self._on_trigger)

    @property
    def _timer(self) -> str:
        return f"{self.kind}-player"

    def buttons(self) -> list[Any]:
        return controls.key_buttons(self.kind, self.moves)

    def timer(self) -> dcc.Interval:
        return dcc.Interval(self._timer, interval=self.milliseconds, disabled=True)

    def _on_trigger(self, _clicks: Any, _ticks: Any, is_paused: bool, search: str) -> Any:
        # Buttons that have just appeared trigger too, but without a count.
        triggers = [ctx.triggered_prop_ids[one["prop_id"]] for one in ctx.triggered if one["value"]]
        clicked = [trigger[self.kind] for trigger in triggers if trigger != self._timer]
        return self.answer(Context(search), clicked, is_paused) if triggers else no_update

    def answer(self, context: Context, clicked: Sequence[str], is_paused: bool) -> tuple[Any, Any, Any]:
        """The address, whether it is paused, and the play button's icon. Without a click, the timer has ticked.

        A click that arrives with a tick takes the tick's place, so that it is never lost.
        """
        paused = no_update, True, icon("play")
        move = "play" if "play" in clicked else next(iter(clicked), "forward")
        if (move == "play" and not is_paused) or (not clicked and is_paused):
            return paused
        try:
            selection = self.moved(context, move)
        except NotReadyError as error:
            if not error.job.active:
                return paused
            selection = None  # Playing goes on when the result is there.
        except (EmptyError, InputError):
            return paused
        if not clicked and selection == context.selection:
            return paused
        order = no_update if selection is None or selection == context.selection else go(selection, replace=True)
        return (order, False, icon("pause")) if move == "play" else (order, no_update, no_update)
