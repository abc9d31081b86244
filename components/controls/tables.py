"""Tables. Cells are always shown as text, never as markup."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dash_ag_grid as dag

from synchroscope.components import words

Column = dict[str, Any]
_COLOURS = (
    "backgroundColor: 'var(--card)', foregroundColor: 'var(--mantine-color-text)', accentColor: 'var(--accent)', "
    "browserColorScheme: 'inherit'"
)
_SIZES = "fontFamily: 'inherit', fontSize: 13, headerFontSize: 13, spacing: 5, wrapperBorder: false"
_UNSAFE = re.compile(r"\s*[-=+@]|(0\d+|\d{12,})$")  # a formula; digits that would lose their zeros or their end
_THEME = {"function": f"themeQuartz.withParams({{{_SIZES}, {_COLOURS}}})"}


def column(field: str, title: str, digits: int | None = None, **options: Any) -> Column:
    """With `digits`, a column of numbers."""
    if digits is not None:
        options = {
            "type": "rightAligned",
            "context": {"digits": digits},
            "valueFormatter": {"function": f"params.value == null ? '' : d3.format('.{digits}f')(params.value)"},
            **options,
        }
    return {"field": field, "headerName": title, **options}


def p_column(field: str, title: str, **options: Any) -> Column:
    """A small p must not read as 0."""
    shown = "params.value == null ? '' : params.value < 0.0001 ? '< 0.0001' : d3.format('.4f')(params.value)"
    return column(
        field,
        title,
        4,
        minWidth=80,
        valueFormatter={"function": shown},
        context={"digits": 4, "least": 1e-4},
        **options,
    )


def span_column(field: str, title: str, unit: str, **options: Any) -> Column:
    """Of spans, which are shown as text and exported as two numbers. Each row needs `span_cells`."""
    ends = {f"{field}_{end}": f"{title} {end} ({unit})" for end in ("from", "to")}
    return column(field, f"{title} ({unit})", sortable=False, context={"ends": ends}, **options)


def span_cells(field: str, low: float, high: float, text: str | None = None) -> dict[str, Any]:
    shown = words.span(low, high, "").strip() if text is None else text
    return {field: shown, f"{field}_from": low, f"{field}_to": high}


def remover(field: str) -> Column:
    """A narrow column whose cells are buttons."""
    return column(field, "", minWidth=30, maxWidth=30, sortable=False, cellClass="remove")


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


@dataclass
class Table:
    columns: Sequence[Column]
    rows: Sequence[dict[str, Any]]

    @property
    def _titled(self) -> list[Column]:
        """Untitled columns hold buttons."""
        return [column for column in self.columns if column["headerName"]]

    @property
    def titles(self) -> list[str]:
        return [column["headerName"] for column in self._titled]

    def texts(self) -> list[list[str]]:
        def text(value: Any, column: Column) -> str:
            if _is_blank(value) or "digits" not in column.get("context", ()):
                return "" if _is_blank(value) else str(value)
            least = column["context"].get("least", -math.inf)
            return f"< {least}" if value < least else f"{value:.{column['context']['digits']}f}"

        return [[text(row[column["field"]], column) for column in self._titled] for row in self.rows]

    def sorted_by(self, direction: str, field: str) -> "Table":
        """As the browser sorts it: blanks count as the least, and equal rows keep their order."""
        if direction not in ("asc", "desc") or all(column["field"] != field for column in self.columns):
            return Table([column | {"sort": None} for column in self.columns], self.rows)

        def key(row: dict[str, Any]) -> tuple[Any, ...]:
            return () if _is_blank(row.get(field)) else (isinstance(row[field], str), row[field])

        columns = [column | {"sort": direction if column["field"] == field else None} for column in self.columns]
        return Table(columns, sorted(self.rows, key=key, reverse=direction == "desc"))

    def csv(self) -> bytes:
        """Numbers keep all their digits. Text that a spreadsheet would run or alter gets an apostrophe in front."""

        def safe(value: Any) -> Any:
            if not isinstance(value, str):
                return "" if _is_blank(value) else value
            return f"'{value}" if _UNSAFE.match(value) else value

        titles: dict[str, str] = {}
        for column in self._titled:
            titles |= column.get("context", {}).get("ends") or {column["field"]: column["headerName"]}
        text = io.StringIO()
        body = ([row[field] for field in titles] for row in self.rows)
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(safe, line) for line in (titles.values(), *body))
        return text.getvalue().encode("utf-8-sig")


def table(identity: Any) -> Any:
    return dag.AgGrid(
        id=identity,
        columnDefs=[],
        rowData=[],
        getRowId="params.data.id",
        defaultColDef={
            "flex": 1,
            "minWidth": 64,
            "wrapHeaderText": True,
            "autoHeaderHeight": True,
            "cellDataType": False,
        },
        rowClassRules={"chosen-row": "params.data.chosen"},
        dashGridOptions={
            "theme": _THEME,
            "animateRows": False,
            # A screen reader gets every cell of a row, in the order shown.
            "ensureDomOrder": True,
            "suppressColumnVirtualisation": True,
            "rowBuffer": 4,
            "suppressMultiSort": True,
            "stopEditingWhenCellsLoseFocus": True,
            "suppressScrollOnNewData": True,
        },
        style={"height": "100%"},
    )
