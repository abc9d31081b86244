"""Tables. Cells are always shown as text, never as markup."""

from collections.abc import Mapping, Sequence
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
            "valueFormatter": {"function": f"params.value == null ? '' : d3.format('.{digits}f')(params.value)"},
            **options,
        }
    return {"field": field, "headerName": title, **options}


def table(identity: Any, columns: Sequence[Column] = (), rows: Sequence[Mapping[str, Any]] = (), **options: Any) -> Any:
    return dag.AgGrid(
        id=identity,
        columnDefs=list(columns),
        rowData=list(rows),
        getRowId="params.data.id",
        defaultColDef={
            "flex": 1,
            "minWidth": 64,
            "wrapHeaderText": True,
            "autoHeaderHeight": True,
            "cellDataType": False,
        },
        rowClassRules={"chosen-row": "params.data.chosen"},
        dashGridOptions={"theme": _THEME, "animateRows": False, "suppressScrollOnNewData": True, **options},
        style={"height": "100%"},
    )
