import base64
import csv
import datetime
import io

import edfio
import numpy as np
import pytest
import xarray as xr
from plotly.colors import unlabel_rgb
from scipy import signal, stats

import synchroscope as sy
from builders import SCALP, noise, raw_of, reproduce, write_edf
from synchroscope.analysis.clusters.comparing.zones import read_zones
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.windows import window_matrix
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.cli import main
from synchroscope.components.controls import tables
from synchroscope.components.figures.clusters import bit_strings
from synchroscope.components.figures.maps.time_frequency import Overlays, map_figure, time_axis, timeline
from synchroscope.components.figures.plots import THEMES

GRID = [f"G{number}" for number in range(1, 9)]


def clusters_of(seconds, seed, strength=0.0):
    data = noise(8, 200 * seconds, seed=seed)
    data[:3] += strength * noise(200 * seconds, seed=seed + 50)
    return sy.clusters(raw_of(data, GRID, kind="ecog"), window=2, n_surrogates=19)


@pytest.fixture(scope="module")
def many_windows():
    return clusters_of(330, 0).isel(window=slice(200))


@pytest.mark.parametrize("paired", [False, True])
def test_sets_of_recordings_differ_where_the_cluster_is(paired):
    result = sy.compare(
        [clusters_of(8, seed, 1) for seed in range(8)], [clusters_of(8, seed) for seed in range(8, 16)], paired=paired
    )
    assert result.attrs["unit"] == "recording"
    assert (result["mean_plv_p_corrected"] <= 0.05).values.tolist() == [True] * 3 + [False] * 5
    assert result["s_p_corrected"] == pytest.approx(2 / 2**8 if paired else 0.0005, abs=0.005)


def test_two_periods_differ_where_the_cluster_is():
    result = sy.compare(clusters_of(100, 0, 1), clusters_of(100, 1))
    assert (result["share_p_corrected"][:3] <= 0.01).all()
    assert (result["mean_plv_p_corrected"] <= 0.01).values.tolist() == [True] * 3 + [False] * 5


def test_windows_that_remember_their_past_do_not_fool_the_test(many_windows):
    ours, naive = [], []
    for seed in range(60):
        series = signal.lfilter([1], [1, -0.7], noise(250, 8, seed=seed), axis=0)[50:]
        result = many_windows.assign(mean_plv=(("window", "channel"), series))
        ours.append(
            sy.compare(result.isel(window=slice(100)), result.isel(window=slice(100, None)), n_permutations=199)[
                "mean_plv_p_corrected"
            ].min()
            <= 0.05
        )
        naive.append(8 * stats.ttest_ind(series[:100], series[100:]).pvalue.min() <= 0.05)
    assert np.mean(ours) <= 0.13 < 0.7 < np.mean(naive)


def test_too_little_or_unlike_data_says_so(many_windows):
    assert sy.compare(clusters_of(4, 0), clusters_of(4, 1)).attrs["s_state"] == "not tested"
    with pytest.raises(sy.InputError, match="differ in window"):
        sy.compare(many_windows, sy.clusters(raw_of(noise(8, 4000), GRID, kind="ecog"), window=5))


@pytest.mark.parametrize("trials", [False, True])
def test_a_windows_matrix_is_the_one_that_was_clustered(trials):
    inst = raw_of(noise(5, 6000), marks=[("all", 0, 30), ("BAD_x", 3.3, 4)])
    inst = sy.prepare(inst, periods="all", segment=2) if trials else inst
    window = sy.clusters(inst).isel(window=4)
    matrix = window_matrix(inst, ClusterSettings(), (float(window["tmin"]), float(window["tmax"])))["plv"]
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix)[::-1], window["eigenvalue"], atol=1e-5)


@pytest.mark.parametrize(
    "text", ["Name;SOZ;Resected\ng1;yes;0\nG2;;x\nZ9;1;0\n", "contact,zone\nPOL G1,onset zone\nG2,resected\nZ9,soz\n"]
)
def test_zones_come_from_a_table(tmp_path, text):
    (tmp_path / "zones.csv").write_text(text)
    assert read_zones(tmp_path / "zones.csv", GRID) == ({"onset": ["G1"], "resected": ["G2"]}, ["Z9"])


def test_a_doubtful_zone_is_refused(tmp_path):
    (tmp_path / "zones.csv").write_text("name,soz\nG1,perhaps\n")
    with pytest.raises(sy.InputError, match=r'Line 2 of zones\.csv has "perhaps"'):
        read_zones(tmp_path / "zones.csv", GRID)


def test_csv_is_safe_in_a_spreadsheet_and_keeps_numbers():
    texts = ["=1+1", "+A1", "-2", "@x", "\t=1", "0011", 'say "a", b']
    table = tables.Table(
        [tables.column("a", "=A"), tables.column("b", "B", 1)], [{"a": text, "b": -0.125} for text in texts]
    )
    rows = list(csv.reader(io.StringIO(table.csv().decode("utf-8-sig"))))
    assert rows == [["'=A", "B"], *([f"'{text}", "-0.125"] for text in texts[:-1]), [texts[-1], "-0.125"]]


def test_a_pooled_column_is_as_strong_as_its_cluster_is_common():
    starts = np.arange(3000.0)
    result = xr.Dataset(coords={"tmin": ("window", starts), "tmax": ("window", starts + 1)})
    codes = (starts[:, None] % 10 < [0, 1, 5, 10]).astype(int)
    _, shown = bit_strings._columns(result, codes, (0, 3000))
    assert shown == pytest.approx(np.tile([0, 1 - 0.9 * 0.45, 1 - 0.5 * 0.45, 1], (300, 1)))
    scale = bit_strings.Colouring(codes, ["#ffffff", "#000000"], [], []).fading
    places, reds = zip(*((place, unlabel_rgb(colour)[0]) for place, colour in scale), strict=True)
    assert 1 - np.interp((shown[0] + 0.5) / 2, places, reds) / 255 == pytest.approx([0, 0.415, 0.675, 1])


@pytest.mark.parametrize(("name", "usual", "brief"), [("hts", 0.2, 0.9), ("dpli", 0.5, 0.9), ("dpli", 0.5, 0.1)])
def test_a_map_of_days_keeps_a_brief_event_in_either_direction(name, usual, brief):
    values, dims = np.full((1, 5000), usual), ("freq", "time")
    values[0, 1234] = brief
    variables = {name: (dims, values), "valid": (dims, values > 0), f"{name}_chance": ("freq", [usual])}
    result = xr.Dataset(variables, {"freq": [10.0], "time": np.arange(5000.0)}, {"analysis": "synchrony"})
    cells = map_figure(result, MEASURES[name], Overlays(""), THEMES["light"])["data"][0]
    shown = np.frombuffer(base64.b64decode(cells["z"]["bdata"]), "<f4")
    assert shown == pytest.approx(np.where(np.arange(417) == 1234 // 12, brief, usual))


def test_a_timeline_of_days_keeps_one_brief_event_and_one_rare_mark():
    starts, codes = 16.0 * np.arange(20_000), np.ones((20_000, 2), int)
    codes[12_345, 0] = 2
    result = xr.Dataset(coords={"tmin": ("window", starts), "tmax": ("window", starts + 16)})
    edges, shown = bit_strings._columns(result, codes, (0, 320_000))
    ((column, _),) = np.argwhere(shown == 2)
    assert edges[column] <= starts[12_345] < edges[column + 1]
    result = result.assign_coords(window=starts + 8, channel=["A<1", "B"]).assign(s=("window", starts / 320_000))
    clicked = [bit_strings.window_behind(result, codes, None, edges[column] + 1, row) for row in ("A&lt;1", "B")]
    assert clicked == [starts[12_345] + 8, starts[starts + 8 <= edges[column + 1]][-1] + 8]
    marks = [Mark(name="seizure" if t == 5000 else "spike", start=t, stop=t) for t in range(0, 320_000, 100)]
    overlays = Overlays("", marks=marks, clock=22 * 3600)
    assert [note["text"] for note in timeline(overlays, (0, 320_000), THEMES["light"])[1]] == ["seizure"]
    assert time_axis(overlays, (0, 320_000), THEMES["light"])["ticktext"][0] == "day 2, 00:00<br>7,200 s"


RUNS = {
    "synchrony": "--events go/b --notch 50 --reference average --bads Fz --freqs 10 20 --measures hts plv to_cluster",
    "contrast": "--events go/a go/b --freqs 10 20 --decim 8 --n-surrogates 19",
    "topography": "--marks x:0:10 y:11:26 --periods x y --fmin 8.5 --fmax 12 --resample 128 --n-permutations 19",
    "clusters": "--method markov --types Fp1=eog --marks BAD_it's\\:3:4",
    "delays": "--fmin 8 --fmax 12 --reject-uv 500 --max-trials 5",
    "modes": "--tmin 2 --tmax 4",
    "mvar": "--picks F3 Fp2 --n-surrogates 19",
}


def test_the_script_of_a_report_reproduces_every_result_and_no_identity_is_in_it(tmp_path):
    values = np.round(30 * noise(6, 5200) + 40 * noise(5200, seed=1))
    patient = edfio.Patient(code="ID-MARKER", name="NAME_MARKER", birthdate=datetime.date(1951, 8, 2))
    path = write_edf(tmp_path / "a.edf", SCALP[:6], values, patient=patient)
    (tmp_path / "log.csv").write_text(
        "onset,trial_type\n" + "".join(f"{1 + 2 * n},go/{'ab'[n % 2]}\n" for n in range(12))
    )
    files = {name: str(tmp_path / f"{name}.nc") for name in (*RUNS, "compare")}
    for name, flags in RUNS.items():
        assert (
            main(
                [
                    "run",
                    name,
                    str(path),
                    "--events-table",
                    str(tmp_path / "log.csv"),
                    "--out",
                    files[name],
                    *flags.split(),
                ]
            )
            == 0
        )
    assert main(["run", "compare", files["clusters"], "--versus", files["clusters"], "--out", files["compare"]]) == 0
    assert main(["report", *files.values(), "--out", str(tmp_path / "report.html")]) == 0

    report = (tmp_path / "report.html").read_text("utf-8")
    again = reproduce(report, tmp_path, path)
    for name, file in files.items():
        xr.testing.assert_allclose(again[name], xr.load_dataset(file, engine="h5netcdf"), atol=1e-4)
    own_text = report.partition("<script>")[0] + "".join(str(result.attrs) for result in again.values())
    assert not [word for word in ("MARKER", "1951-08", "AUG-1951", str(tmp_path)) if word in own_text]
    assert "Mains hum was removed at 50 Hz" in own_text
    assert "Phys. Rev. E 76" in own_text
