"""Gathers what the page modules declare, and registers it on an app."""

import pkgutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self, TypeVar

from dash import Dash
from flask import Blueprint, current_app

from synchroscope import pages
from synchroscope.pages.runtime.callbacks import Wired
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.views import View

Named = TypeVar("Named", Page, View)


def declared(kind: type) -> Iterator[Any]:
    """Everything of this kind that a page module holds in a variable, or in a dict that is one; each once."""
    modules = [import_module(module.name) for module in pkgutil.walk_packages(pages.__path__, f"{pages.__name__}.")]
    held = [value for module in modules for name, value in vars(module).items() if not name.startswith("__")]
    held += [part for value in held if type(value) is dict for part in value.values()]
    return iter({id(value): value for value in held if issubclass(type(value), kind)}.values())


def _by_name(items: Iterable[Named]) -> dict[str, Named]:
    named: dict[str, Named] = {}
    for item in items:
        if named.setdefault(item.name, item) is not item:
            raise ValueError(f"Two {type(item).__name__.lower()}s are called {item.name!r}.")
    return named


@dataclass(frozen=True)
class Site:
    pages: dict[str, Page]
    views: dict[str, View]

    @classmethod
    def of(cls, pages: Iterable[Page], views: Iterable[View]) -> Self:
        """With the views on these pages, and `views` besides. A name that is used twice is refused."""
        named = _by_name(pages)
        return cls(named, _by_name([*views, *(view for page in named.values() for view in page.views)]))


def register(app: Dash) -> None:
    """Give the app every page, view, callback and route."""
    app.server.config["SITE"] = Site.of(declared(Page), declared(View))
    for wired in declared(Wired):
        wired.register(app)
    for routes in declared(Blueprint):
        app.server.register_blueprint(routes)


def site() -> Site:
    """That of the app which is answering."""
    the_site: Site = current_app.config["SITE"]
    return the_site
