"""Every job whose result a view draws has a methods text, and a script that gives its numbers again."""

import re
import runpy

import numpy as np
import pytest
import xarray as xr

import synchroscope as sy
from builders import noise, write_edf
from synchroscope.analysis import results
from synchroscope.analysis.catalogue import ANALYSES
from synchroscope.analysis.clusters.comparing.comparison import CompareSettings
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.provenance.methods import SOURCES, methods_of
from synchroscope.analysis.provenance.script import script_of
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs.call_handlers import CALLS
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Store

GRID = [f"G{number}" for number in range(1, 17)]
REGIONS = {"front": GRID[:8], "back": GRID[8:]}
CUTTING = {
    "trials": {"events": ["go/a", "go/b"], "periods": [], "tmin": -0.4, "tmax": 0.8},
    "periods": {"events": [], "periods": ["rest", "task"], "marks": [("rest", 0, 19), ("task", 20, 40)], "segment": 1},
}
HALVES = {"trials": [(-1, 0.4), (0, 1)], "periods": [(0, 19), (20, 40)]}
SELECTED = {"trials": {"time": (0.1, 0.5), "condition": "b"}, "periods": {"time": (22.0, 38.0)}}


class App:
    """The worker's side of the app, on one recording."""

    def __init__(self, folder, recording=None, demo=None):
        self.runner, self.files = Runner(Store(folder / "data")), [recording] if recording else []
        self.id = CALLS["demo"](self.runner, demo)[0] if demo else self.runner.store.add_in_place(recording).id
        self.summary = Summary.of(*self.runner.signals.opened(self.id, Reading()))
        self.setup, self.kept = propose(self.summary, Setup()), {}
        self.runner.store.result = self.kept.__getitem__

    def plan(self, **selected):
        return Plan(Selection(recording=self.id, **selected), "", self.setup, self.summary)

    def run(self, task):
        """The result as a view gets it, from its file."""
        results.save(self.runner.run(task), path := self.runner.store.root / "result.nc")
        self.kept[task.key] = results.load(path)
        return self.kept[task.key]


@pytest.fixture
def app(tmp_path, monkeypatch):
    monkeypatch.setattr("synchroscope.workspace.jobs.tasks._SURROGATES", 19)
    values = 30 * noise(16, 8000)
    values[5] += 2 * np.roll(values[0], 3)
    events = [(1 + 1.5 * n, None, f"go/{'ab'[n % 3 > 0]}") for n in range(25)]
    app = App(tmp_path, write_edf(tmp_path / "a.edf", GRID, np.round(values), events))
    app.setup = app.setup.with_changes("preparation", notch=50, reference="average", bads=["G16"])
    app.setup = app.setup.with_changes("synchrony", freqs=[8, 12, 16, 24]).with_changes("clusters", n_surrogates=19)
    app.setup = app.setup.with_changes("delays", fmin=10, fmax=16).with_changes("topography", n_permutations=19)
    return app


def assert_reproduced(app, shown, folder, monkeypatch):
    (folder := folder / "again").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr("sys.argv", ["reproduce.py", *map(str, app.files)])
    (folder / "reproduce.py").write_text(script_of(*shown), "utf-8")
    runpy.run_path("reproduce.py")
    for number, result in enumerate(shown, 1):
        again = results.load(folder / f"result-{number}.nc")
        xr.testing.assert_allclose(again, result, atol=1e-4)
        assert methods_of(again).analysis == methods_of(result).analysis


@pytest.mark.parametrize("cutting", CUTTING)
def test_every_kind_of_job_is_described_and_given_again(app, cutting, tmp_path, monkeypatch):
    app.setup, selected = app.setup.with_changes("preparation", **CUTTING[cutting]), SELECTED[cutting]
    plan, few = app.plan(band=(8, 20), **selected), app.plan(channels=("G6", "G1", "G2"), **selected)
    clusters = app.run(plan.clusters())
    window = clusters.isel(window=1)
    locking = [plan.locking(plan.locking_settings, span, 20) for span in ((0, 18), (18, 36))]
    halves = [[(plan.clusters().key, [span])] for span in HALVES[cutting]]
    tasks = [
        few.synchrony(),
        app.plan(channels=("G6", "G1"), test="conditions").synchrony(),
        few.power(),
        plan.box("hts_contribution"),
        app.plan(condition="a").box("plv"),
        plan.window((float(window["tmin"]), float(window["tmax"])), clusters["channel"].values.tolist()),
        plan.regions(REGIONS),
        plan.compare(halves, CompareSettings(n_permutations=19)),
        plan.neighbourhoods(),
        plan.topography(),
        plan.delays(),
        plan.event(["G6", "G1"], (10, 14), (0.2, 0.5)),
        plan.mvar(["G6", "G1"]),
        plan.propagation(),
        app.plan(channels=("G1", "G6"), time=(0, 0.3) if cutting == "trials" else (3, 5), condition="a").modes(),
        *locking,
        plan.seizures([("Seizure 1", *(task.key for task in locking), None)], (2, 6)),
    ]
    others = ANALYSES.keys() - {"clusters", "study", *(task.kind for task in tasks)}  # A study has tests of its own.
    tasks += map(plan.task, sorted(others))
    shown = [clusters, *map(app.run, tasks)]
    assert [task.kind for task in tasks] == [result.attrs["analysis"] for result in shown[1:]]
    assert_reproduced(app, shown, tmp_path, monkeypatch)
    for result in shown:
        methods = methods_of(result)
        reference = "as recorded" if result.attrs["analysis"] == "propagation" else "the average"
        assert re.findall(r"The reference was (.*?)\.", methods.text) == [reference]
        named = set(re.findall(r"\b(?:19|20)\d\d\b", " ".join(methods.analysis)))
        assert named == {re.search(r"\d{4}", citation)[0] for citation in methods.citations}


@pytest.mark.parametrize(
    ("settings", "selected"),
    [
        ({"phase": "memd", "freqs": [10]}, {"channels": ("G6", "G1"), "condition": "a"}),
        ({"subtract_evoked": True}, {"channels": ("G6", "G1"), "second": ("G9", "G10"), "measure": "rv"}),
        ({}, {"channels": ("G6", "G1"), "test": "baseline", "condition": "b"}),
    ],
    ids=["memd", "rv", "baseline"],
)
def test_a_map_from_kept_phases_is_the_librarys(app, settings, selected, tmp_path, monkeypatch):
    app.setup = app.setup.with_changes("preparation", **CUTTING["trials"]).with_changes("synchrony", **settings)
    assert_reproduced(app, [app.run(app.plan(**selected).synchrony())], tmp_path, monkeypatch)


def test_the_script_of_a_demo_needs_no_file(tmp_path, monkeypatch):
    app = App(tmp_path, demo="grid")
    wave = app.run(app.plan(time=(450, 460)).propagation())
    assert np.isfinite(wave["speed"])  # It takes the positions, which lie beside the file.
    assert "The data were simulated." in methods_of(wave).preparation
    assert_reproduced(app, [wave], tmp_path, monkeypatch)


def test_the_text_gives_the_band_the_cycles_and_the_time():
    trials = sy.simulate.spectral_model(centre=10, bandwidth=4, delay=0.03)
    text = methods_of(sy.synchrony(trials, fmin=8, fmax=20, tmin=0.5, tmax=1, measures="wpli")).text
    assert "Phase at 8–20 Hz came from Morlet wavelets of 4 to 7 cycles." in text
    assert f"It gave wPLI (Vinck et al. 2011) over {len(trials)} trials from 0.5 to 1 s." in text
    assert {measure.citation for measure in MEASURES.values()} <= SOURCES.keys()
