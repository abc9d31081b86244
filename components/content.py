"""The types of what a view draws: a `Figure`, a `Table`, or `Children` for plain HTML, and a caption."""

from collections.abc import Sequence
from typing import TypeVar

from dash.development.base_component import Component

Content = TypeVar("Content")
Children = Component | Sequence[Component | str | None] | str | None
Drawn = tuple[Content, str | None]  # as in Drawn[Figure]
