"""Tables. Cells are always shown as text, never as markup."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dash_ag_grid as dag

Column = dict[str, Any]
_COLOURS = (
    "backgroundColor: 'var(--card)', foregroundColor: 'var(--mantine-color-text)', accentColor: 'var(--accent)', "
    "browserColorScheme: 'inherit'"
)
_SIZES = "fontFamily: 'inherit', fontSize: 13, headerFontSize: 13, spacing: 5, wrapperBorder: false"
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
            if _is_blank(value) or "context" not in column:
                return "" if _is_blank(value) else str(value)
            least = column["context"].get("least", -math.inf)
            return f"< {least}" if value < least else f"{value:.{column['context']['digits']}f}"

        return [[text(row[column["field"]], column) for column in self._titled] for row in self.rows]

    def csv(self) -> bytes:
        """Text that a spreadsheet would take for a formula or a number gets an apostrophe in front."""

        def safe(value: Any) -> Any:
            if not isinstance(value, str):
                return "" if _is_blank(value) else value
            return f"'{value}" if value.lstrip().startswith(tuple("=+-@")) or value.isdigit() else value

        text = io.StringIO()
        body = ([row[column["field"]] for column in self._titled] for row in self.rows)
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(safe, line) for line in (self.titles, *body))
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
            "stopEditingWhenCellsLoseFocus": True,
            "suppressScrollOnNewData": True,
        },
        style={"height": "100%"},
    )
