"""Dash callbacks as declarations, which take effect only on an app that they are registered on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, State, ctx, no_update

from synchroscope.pages.runtime.context import Context

Handler = Callable[..., Any]


class Wired(ABC):
    """Something with callbacks. Those that a page module holds in a variable are found by `site.declared`."""

    @abstractmethod
    def register(self, app: Dash) -> None: ...


@dataclass(frozen=True, eq=False)
class Callback(Wired):
    function: Handler | ClientsideFunction
    wiring: tuple[Any, ...]
    options: dict[str, Any]

    def register(self, app: Dash) -> None:
        if isinstance(self.function, ClientsideFunction):
            app.clientside_callback(self.function, *self.wiring, **self.options)
        else:
            app.callback(*self.wiring, **self.options)(self.function)


def callback(*wiring: Any, **options: Any) -> Callable[[Handler], Callback]:
    """Declare a callback, with the arguments of `Dash.callback`."""
    return lambda function: Callback(function, wiring, options)


def in_browser(script: str, function: str, *wiring: Any, **options: Any) -> Callback:
    """Declare a callback that is a function of one of the scripts in assets."""
    return Callback(ClientsideFunction(script, function), wiring, options)


def on_click(kind: str, *states: State) -> Callable[[Handler], Callback]:
    """Declare the answer to the buttons whose ids are {kind: name}.

    The function gets the context, the name and the values of `states`. It returns an order from `go`, or None.
    """

    def declare(function: Handler) -> Callback:
        def answer(_clicks: Any, search: str, *values: Any) -> Any:
            if not ctx.triggered_id or not ctx.triggered[0]["value"]:  # A button that has just appeared triggers too.
                return no_update
            return function(Context(search), ctx.triggered_id[kind], *values) or no_update

        wiring = Output("go", "data", allow_duplicate=True), Input({kind: ALL}, "n_clicks"), State("url", "search")
        return Callback(answer, (*wiring, *states), {"prevent_initial_call": True})

    return declare
