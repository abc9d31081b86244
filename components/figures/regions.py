"""The locking between regions as a matrix, a table and a sentence; and regions as a column of other tables."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.regions import Regions, region_words
from synchroscope.analysis.errors import counted
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components import words
from synchroscope.components.controls import tables
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Theme, plain

_MOST_WRITTEN = 10  # regions; among more, the cells have no room for their counts
_NEARLY_ALL, _FEWEST_TO_GENERALISE = 0.8, 6  # a share of the cells, and their number
_LEAST_TOP = 0.2  # of the colour scale, so that faint locking looks faint
_SHORT_FORMS = {
    **{"left ": "L ", "right ": "R ", " gyrus": " g.", " sulcus": " s.", " cortex": ""},
    **{"superior": "sup.", "inferior": "inf.", "middle": "mid.", "anterior": "ant.", "posterior": "post."},
    **{"lateral": "lat.", "occipitotemporal": "occ.-temp.", " of the": ""},
}


def _cells(result: xr.Dataset) -> list[dict[str, Any]]:
    """Those that have a pair, once each, with the strongest first."""
    names, values = result["region"].values.tolist(), {str(name): result[name].values for name in result.data_vars}
    del values["n_channels"]
    cells = [
        {"id": f"{row}-{column}", "row": row, "column": column, "region": names[row], "other": names[column]}
        | {name: matrix[row, column].item() for name, matrix in values.items()}
        | {"excess": float(values["plv"][row, column] - values["chance"][row, column])}
        for row, column in np.argwhere(np.tril(values["n_pairs"])).tolist()
    ]
    return sorted(cells, key=lambda cell: (cell["p_corrected"] > SIGNIFICANT, -cell["excess"]))


def _is_delayed(cell: dict[str, Any]) -> bool:
    return bool(max(cell["p_corrected"], cell["delayed_p_corrected"]) <= SIGNIFICANT)


def _title(cell: dict[str, Any]) -> str:
    return f"within {cell['region']}" if cell["row"] == cell["column"] else f"{cell['other']} and {cell['region']}"


def _pairs(cell: dict[str, Any]) -> str:
    n_on_one = cell["n_pairs_on_one_electrode"]
    share = "all" if n_on_one == cell["n_pairs"] else n_on_one or "none"
    return f"{counted(cell['n_pairs'], 'pair')}, {share} on one electrode"


def _hover(cell: dict[str, Any]) -> str:
    verdict = "Not above chance"
    if cell["p_corrected"] <= SIGNIFICANT:
        verdict = "Above chance, with a delay" if _is_delayed(cell) else "Above chance, but no delay shows"
    locking = f"PLV {cell['plv']:.2f}, by chance {cell['chance']:.2f}"
    return f"<b>{plain(_title(cell))}</b><br>{locking}<br>{verdict}<br>{_pairs(cell)}"


def _abbreviated(name: str) -> str:
    for long, short in _SHORT_FORMS.items():
        name = re.sub(rf"\b{long}\b", short, name)
    return name


def matrix_figure(result: xr.Dataset, theme: Theme) -> Figure:
    """The lower triangle. Rows are named and numbered, and columns take the numbers."""
    names, cells = result["region"].values.tolist(), _cells(result)
    size, top = len(names), max(math.ceil(10 * max(cell["excess"] for cell in cells)) / 10, _LEAST_TOP)
    excess, by_chance = np.full((2, size, size), np.nan)
    hover, notes = [[""] * size for _ in names], []
    for cell in cells:
        row, column, is_above = cell["row"], cell["column"], cell["p_corrected"] <= SIGNIFICANT
        (excess if is_above else by_chance)[row, column], hover[row][column] = cell["excess"], _hover(cell)
        if text := str(cell["n_pairs"]) * (size <= _MOST_WRITTEN) + "•" * _is_delayed(cell):
            colour = theme.dim if not is_above else "#000000" if cell["excess"] > 0.55 * top else "#ffffff"
            notes.append(plots.label(text, column, row, "x", "y", font={"size": 10, "color": colour}))
    heatmap = {"type": "heatmap", "xgap": 1, "ygap": 1, "hoverongaps": False, "hoverinfo": "text", "text": hover}
    scale = {"colorscale": plots.MAGNITUDE, "zmin": 0, "zmax": top, "colorbar": plots.colour_bar("PLV above chance")}
    grey = {"colorscale": [[0, theme.empty], [1, theme.empty]], "zmin": -1, "zmax": 1, "showscale": False}
    ticks: dict[str, Any] = {"tickvals": list(range(size)), "ticklen": 0}
    small, usual = {"size": 8}, {"size": 10}
    numbers = [str(number) for number in range(1, size + 1)]
    titles = list(map(_abbreviated, names))
    rows = [f"{plots.short(title, 27, titles)}  {number}" for title, number in zip(titles, numbers, strict=True)]
    return plots.figure(
        theme,
        [{**heatmap, **grey, "z": plots.packed(by_chance)}, {**heatmap, **scale, "z": plots.packed(excess)}],
        xaxis=plots.axis(
            theme,
            "Region, by its number",
            ticktext=numbers,
            tickangle=0 if size <= 16 else -90,
            tickfont=usual if size <= _MOST_WRITTEN else small,
            **ticks,
        ),
        yaxis=plots.axis(theme, ticktext=rows, autorange="reversed", tickfont=usual if size <= 16 else small, **ticks),
        annotations=notes,
    )


def cell_table(result: xr.Dataset) -> tables.Table:
    columns = [
        tables.column("other", "Region"),
        tables.column("region", "With"),
        tables.column("n_pairs", "Pairs", 0),
        tables.column("n_pairs_on_one_electrode", "On one electrode", 0),
        tables.column("plv", "PLV", 2),
        tables.column("chance", "By chance", 2),
        tables.p_column("p_corrected", "p corrected"),
        tables.p_column("delayed_p_corrected", "p corrected, with a delay"),
    ]
    return tables.Table(columns, _cells(result))


def caption(result: xr.Dataset) -> str:
    cells, band = _cells(result), words.span(result.attrs["fmin"], result.attrs["fmax"], "Hz")
    between = [cell for cell in cells if cell["row"] != cell["column"] and cell["p_corrected"] <= SIGNIFICANT]
    finding = f"No two regions lock above chance at {band}."
    if between:
        finding = f"Strongest at {band}: {_title(between[0])} ({_pairs(between[0])})."
    doubts = ["Neighbours on one electrode inflate a cell, though pairs that touch are left out."]
    if len(between) > _NEARLY_ALL * max(sum(cell["row"] != cell["column"] for cell in cells), _FEWEST_TO_GENERALISE):
        doubts.insert(0, "Nearly all cells beat chance, which a shared reference can cause.")
    if result.attrs["are_trials"]:
        doubts.append("So does a response to the event.")
    counts = "Numbers count pairs" if result.sizes["region"] <= _MOST_WRITTEN else "Point at a cell for its pairs"
    return " ".join([finding, *doubts, f"{counts}; grey is chance; a dot marks a delay."])


def with_regions(table: tables.Table, regions: Regions, **titles: str) -> tables.Table:
    """A column of regions after each of these fields of channel names, if any is known."""
    rows = [{**row, **{f"{field}_region": region_words(regions, row[field]) for field in titles}} for row in table.rows]
    columns = []
    for column in table.columns:
        columns.append(column)
        if (field := column["field"]) in titles and any(row[f"{field}_region"] for row in rows):
            columns.append(tables.column(f"{field}_region", titles[field], flex=2, minWidth=120))
    return tables.Table(columns, rows)
