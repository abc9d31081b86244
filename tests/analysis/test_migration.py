"""The results that a release saved open whole, are described, and make a report."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

from synchroscope.analysis.migration import migrated
from synchroscope.analysis.provenance.methods import methods_of
from synchroscope.analysis.results import load
from synchroscope.cli import main


@pytest.fixture(scope="module", params=["results-1.zip", "results-2.zip"])
def folder(tmp_path_factory, request):
    """Each zip is named after its method version."""
    path = tmp_path_factory.mktemp("results")
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures" / request.param, path)
    return path


def test_every_number_stays_and_migrating_twice_changes_nothing(folder):
    paths = list(folder.glob("*.nc"))
    assert len(paths) >= 9
    for path in paths:
        saved, result = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False), load(path)
        xr.testing.assert_equal(result.drop_vars(result.variables.keys() - saved.variables.keys()), saved)
        xr.testing.assert_identical(migrated(result), result)
        assert "The reference was as recorded." in methods_of(result).text


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("contrast", "hts_p_plain_corrected"),
        ("topography", "p_plain_corrected"),
        ("study", "hts_p_plain_corrected"),
        ("compare", "s_p"),
    ],
)
def test_a_difference_without_controls_is_no_finding(folder, name, plain):
    result = load(folder / f"{name}.nc")
    assert result.attrs["state"] == "not tested"
    assert result[plain].notnull().any()
    assert "counted only if" not in methods_of(result).text


@pytest.mark.parametrize(
    ("changed", "band"),
    [({}, (8, 14)), ({"fmin": None, "fmax": None}, (2, 28)), ({"freqs": [9, 10, 12]}, (9, 12))],
)
def test_delays_get_the_band_that_they_searched(folder, changed, band):
    saved = xr.load_dataset(folder / "delays.nc", engine="h5netcdf", decode_timedelta=False)
    result = migrated(saved.assign_attrs(settings=json.dumps(json.loads(saved.attrs["settings"]) | changed)))
    assert (result.attrs["fmin"], result.attrs["fmax"]) == band


def test_the_text_claims_no_control_that_was_not_run(folder):
    for name, claim in (("delays", "time-reversed"), ("mvar", "time reversal")):
        result = load(folder / f"{name}.nc")
        assert (claim in methods_of(result).text) == (result.attrs["method_version"] > 1)


def test_they_make_a_report(folder):
    assert main(["report", *map(str, sorted(folder.glob("*.nc"))), "--out", str(folder / "report.html")]) == 0
    assert "Run the analysis again" in (folder / "report.html").read_text("utf-8")
