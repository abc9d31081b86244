"""One value on the grid, the head and in a table; clipped colour bars; and tables as CSV."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from builders import raw_of
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.components.contacts.drawings import contact_table, electrodes_figure
from synchroscope.components.contacts.values import from_zero, of_values
from synchroscope.components.controls.tables import Table, column, span_cells, span_column
from synchroscope.components.figures import paper, plots

NAMES = [f"G{number}" for number in range(1, 9)]
GRID = layout_of(raw_of(np.zeros((8, 10)), NAMES, kind="ecog"))
LIGHT = plots.THEMES["light"]


def painted(value):
    (trace,) = [trace for trace in electrodes_figure([value], GRID, LIGHT, True)["data"] if "colorbar" in trace]
    return trace


def test_zero_at_every_contact_is_painted_at_the_bottom_of_the_scale():
    trace = painted(from_zero(xr.DataArray(np.zeros(8), {"channel": NAMES}), "Share", 10))
    assert (trace["zmin"], trace["zmax"]) == (0, 10)


def test_the_left_and_the_right_lead_are_named_apart():
    names = [f"LFP_{number}_{side}_STN_MT" for side in "RL" for number in range(4)]
    value = from_zero(xr.DataArray(np.arange(8.0), {"channel": names}), "Share", 10)
    figure = electrodes_figure([value], layout_of(raw_of(np.zeros((8, 10)), names, kind="dbs")), LIGHT, False)
    (titles,) = [trace["text"] for trace in figure["data"] if trace.get("textposition") == "top right"]
    assert sorted(titles) == ["LFP_L_ST…", "LFP_R_ST…"]


@given(st.sets(st.text("LR_", max_size=12), max_size=12), st.integers(4, 10))
def test_shortened_names_stay_distinct(names, most):
    assert len({plots.short(name, most, names) for name in names}) == len(names)


@pytest.mark.parametrize(
    ("low", "high", "ticks"),
    [(0, 7, None), (0, 4, ["0.0", "2.0", "≥ 4.0"]), (2, 8, ["≤ 2.0", "5.0", "8.0"]), (1, 3, ["≤ 1.0", "2.0", "≥ 3.0"])],
)
def test_a_colour_bar_shows_where_it_clips(low, high, ticks):
    scale = {"colorscale": plots.MAGNITUDE, "zmin": low, "zmax": high}
    value = of_values(xr.DataArray(np.arange(8.0), {"channel": NAMES}), "ms", scale)
    assert painted(value)["colorbar"].get("ticktext") == ticks


def test_a_dense_cap_names_every_electrode_once_it_is_enlarged():
    names = [f"{row}{place}" for row in ("F", "FC", "C", "CP", "P") for place in (1, 2, 3, 4, 5, 6, "z")]
    names += ["Fp1", "Fp2", "O1", "O2", "Oz", "T7", "T8", "F7", "F8"]
    raw = raw_of(np.zeros((len(names), 10)), names).set_montage("standard_1020")
    value = from_zero(xr.DataArray(np.ones(len(names)), {"channel": names}), "PLV", 1)
    figure = electrodes_figure([value], layout_of(raw), LIGHT, True)
    for shown, expected in ((figure, set()), (plots.with_names(figure), set(names))):
        assert {text for trace in shown["data"] if trace.get("visible") for text in trace["text"]} == expected


def test_the_table_of_a_value_holds_its_numbers():
    value = from_zero(xr.DataArray([0.25, np.nan], {"channel": ["G2", "G1"]}), "PLV", 1)
    lines = contact_table([value], GRID).csv().decode("utf-8-sig").splitlines()
    assert lines == ['"Contact","PLV"', '"G1",""', '"G2",0.25']


@pytest.mark.parametrize(
    ("cell", "written"),
    [(12, "12"), ("12", '"12"'), ("0", '"0"'), ("007", '"\'007"'), ("1" * 16, f'"\'{"1" * 16}"'), (" =A1", '"\' =A1"')],
)
def test_only_text_that_a_spreadsheet_would_run_or_alter_gets_an_apostrophe(cell, written):
    assert Table([column("x", "X")], [{"x": cell}]).csv().decode("utf-8-sig").splitlines()[1] == written


def test_a_span_is_shown_as_text_and_exported_as_two_numbers():
    table = Table([span_column("band", "Band", "Hz")], [span_cells("band", 8, 12.5)])
    assert table.texts() == [["8–12.5"]]
    assert table.csv().decode("utf-8-sig").splitlines() == ['"Band from (Hz)","Band to (Hz)"', "8,12.5"]


@given(st.lists(st.none() | st.floats(allow_infinity=False), max_size=8), st.sampled_from(["asc", "desc"]))
def test_sorting_keeps_every_row_and_counts_blanks_as_the_least(values, direction):
    table = Table([column("x", "X", 1)], [{"id": number, "x": value} for number, value in enumerate(values)])
    rows = table.sorted_by(direction, "x").rows
    numbers = np.nan_to_num(np.array([row["x"] for row in rows], float), nan=-np.inf, neginf=-np.inf).tolist()
    assert numbers == sorted(numbers, reverse=direction == "desc")
    assert sorted(row["id"] for row in rows) == list(range(len(values)))


def test_chosen_colour_limits_hold_for_every_drawing_on_that_bar_and_say_what_they_cut():
    def drawing(values, limits, title=None):
        bar = {"colorbar": {"title": {"text": title}}} if title else {}
        return {"z": np.array(values), "zmin": limits[0], "zmax": limits[1], **bar}

    figure = {"data": [drawing([0.1], (0, 1)), drawing([0.9], (0, 1), "HTS"), drawing([0.2], (-1, 1), "B − A")]}
    first, second, difference = paper.with_limits(figure, {"HTS": (0, 0.5)})["data"]
    assert [trace["zmax"] for trace in (first, second, difference)] == [0.5, 0.5, 1]
    assert second["colorbar"]["ticktext"][-1].startswith("≥")
