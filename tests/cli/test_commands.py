import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import synchroscope as sy
from builders import SCALP, noise, write_edf
from synchroscope.analysis.catalogue import PUBLIC
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.analysis.simulate.models import MODELS
from synchroscope.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def recording(tmp_path):
    events = [(1 + 2 * n, None, f"go/{'ab'[n % 2]}") for n in range(12)]
    return write_edf(tmp_path / "a.edf", SCALP[:6], np.round(30 * noise(6, 5200)), events)


def run(*words):
    out = words[1].with_name("result.nc")
    assert main(["run", *map(str, words), "--out", str(out)]) == 0
    return xr.load_dataset(out, engine="h5netcdf")


@pytest.mark.parametrize(
    "analysis", [name for name, row in PUBLIC.items() if row.takes not in ("results", "design", "patient")]
)
def test_every_analysis_runs_with_its_defaults(recording, analysis):
    before = recording.read_bytes()
    assert run(analysis, recording).attrs["analysis"] == analysis
    assert recording.read_bytes() == before


def test_flags_give_the_librarys_result(recording):
    flags = (
        "--events go --trial-start -0.2 --trial-end 1 --reference average --notch 50 --bads Fz --freqs 10 "
        "20 --measures plv s"
    )
    epochs = sy.prepare(sy.read(recording), events="go", tmin=-0.2, tmax=1, reference="average", notch=50, bads=["Fz"])
    xr.testing.assert_identical(
        run("synchrony", recording, *flags.split()), sy.synchrony(epochs, freqs=[10, 20], measures=["plv", "s"])
    )


def test_conditions_come_from_marks_two_files_or_subjects(recording):
    marked = run("topography", recording, "--marks", "x:0:10", "y:10:26", "--periods", "x", "y", "--segment", "2")
    assert marked.attrs["n_trials"] == 5
    assert (run("topography", recording, recording)["hts_difference"] == 0).all()
    assert (
        run("topography", recording, recording, "--versus", recording, recording, "--paired").attrs["test"]
        == "signed-rank"
    )


def test_info_describes_a_recording(recording, capsys):
    assert main(["info", str(recording)]) == 0
    assert "go/a (6)" in capsys.readouterr().out
    assert main(["info", str(recording), "--json", "--types", "Fz=emg"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["sfreq"], found["duration"], found["channels"][3]["type"]) == (200, 26, "emg")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("info absent.edf", "no file"),
        ("run synchrony {} --out x.nc --fmax 500", "below 100 Hz"),
        ("run clusters {} --out x.nc --window soon", "Window"),
        ("run clusters {} --out {}", "left alone"),
        ("run clusters {} --out absent/x.nc", "folder that exists"),
        ("run study {} --out x.nc --cache {}", "a.edf is a file"),
        ("demo gird --out x.edf", 'Did you mean "grid"'),
    ],
)
def test_bad_input_gives_one_message(recording, words, cause, capsys, monkeypatch):
    monkeypatch.chdir(recording.parent)
    assert main(words.replace("{}", recording.name).split()) == 1
    *notes, message = capsys.readouterr().err.splitlines()
    assert all(note.startswith(f"{recording.name}: ") for note in notes)
    assert cause in message


@pytest.mark.slow
@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_is_an_ordinary_file_that_shows_what_was_planted(tmp_path, name):
    demo, path = DEMOS[name], tmp_path / "demo.edf"
    assert main(["demo", name, "--out", str(path)]) == 0
    assert path.read_bytes()[192:197] == b"EDF+C"
    leaders, followers = np.split(np.array(demo.lead.channels), 2)
    events = run("delays", path, "--picks", *demo.lead.channels, demo.patch.channels[0]).to_dataframe()
    clear = events[~events["zero_lag"] & ~events["ambiguous"]]
    assert set(zip(clear["source"], clear["sink"], strict=True)) == {(a, b) for a in leaders for b in followers}
    np.testing.assert_allclose(clear["delay"], demo.delay, atol=0.002)
    clusters = run("clusters", path)
    # That demo's leaders and followers each lock without a delay, so they beat chance but are rejected.
    leading = (clusters["p"] <= 0.05).mean("window") > 0.5 if name == "delays" else clusters["group_members"][0]
    assert set(clusters["channel"].values[leading]) >= set(demo.cluster.channels)
    assert name == "delays" or leading.sum() == len(demo.cluster.channels)
    local = run("topography", path)
    assert abs(local["hts_difference"]).idxmax().item() in demo.patch.channels
    assert local["p_corrected"].min() <= 0.01


@pytest.mark.parametrize(
    ("function", "model"), [*((name, row.settings) for name, row in PUBLIC.items()), ("prepare", Preparation)]
)
def test_keywords_have_the_defaults_of_their_settings(function, model):
    parameters = inspect.signature(getattr(sy, function)).parameters
    defaults = {
        name: p.default for name, p in parameters.items() if name in model.model_fields and p.default is not None
    }
    assert model.checked(**defaults) == model()
    assert all(field.title and field.description for field in model.model_fields.values())


def test_every_measure_is_in_the_manual():
    manual = (ROOT / "docs/methods/synchrony.md").read_text("utf-8")
    assert [name for name in MEASURES if f"`{name}`" not in manual] == []


def test_importing_the_library_loads_nothing_heavy():
    script = (
        "import sys, synchroscope as sy; light = {'mne', 'numba'} & set(sys.modules); sy.delays; "
        "print(light, 'dash' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", script], text=True).strip() == "set() False"


@pytest.mark.parametrize("name", MODELS)
def test_every_model_is_a_recording_with_synchrony_in_it(tmp_path, name):
    assert main(["demo", name, "--out", str(tmp_path / "model.edf")]) == 0
    result = run("synchrony", tmp_path / "model.edf", "--measures", "mean_plv", "--decim", "4", "--fmax", "24")
    assert (result["mean_plv"].mean("time") / result["mean_plv_chance"]).max() > 1.02
