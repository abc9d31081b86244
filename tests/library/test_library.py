"""Pictures, the dashboard, the progress bar and other containers, from a script."""

import io
import json
import pickle
import re
import subprocess
import sys
import urllib.error
import urllib.request
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from mne_connectivity import spectral_connectivity_epochs

import synchroscope as sy
from builders import SFREQ, epochs_of, noise
from synchroscope.analysis.compute import progress_bar
from waiting import eventually, is_alive

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def epochs():
    data = noise(20, 4, 2 * SFREQ)
    data[:, 1] += np.roll(data[:, 0], 4, axis=1)
    return epochs_of(1e-5 * data)


@pytest.fixture(scope="module")
def maps(epochs):
    return sy.synchrony(epochs, measures=["hts", "s", "plv"], freqs=[10, 20, 30], n_cycles=5)


def test_a_map_is_drawn_with_its_numbers_and_its_scope(maps):
    for measure, figure in (("hts", sy.plot(maps)), ("s", sy.plot(maps, measure="s"))):
        np.testing.assert_allclose(figure.data[0].z, maps[measure], atol=1e-6)
    assert re.search("10–30 Hz · Fp1, Fp2, F3, Fz · .*20 trials", sy.plot(maps).layout.title.subtitle.text)
    matrix = sy.plot(maps, measure="plv").data[0]
    assert matrix.z[list(matrix.y).index("Fp1"), list(matrix.x).index("Fp2")] == pytest.approx(np.nanmax(matrix.z))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"view": "arrows"}, "map"),
        ({"view": "brain"}, "x, y and z"),
        ({"measure": "wpli"}, "plv"),
        ({"colour": "red"}, "colour"),
        ({"channels": ["Oz"]}, "Oz"),
        ({"band": "alpha"}, "alpha"),
    ],
)
def test_what_cannot_be_drawn_is_named(maps, arguments, cause):
    with pytest.raises(sy.InputError, match=cause):
        sy.plot(maps, **arguments)


def test_every_stored_result_has_a_main_picture_and_all_its_views_are_valid_figures(tmp_path):
    from synchroscope.pages.report.exhibits import views_of

    for kept in (ROOT / "tests/fixtures").glob("results-*.zip"):
        zipfile.ZipFile(kept).extractall(tmp_path / kept.stem)
    results = [xr.load_dataset(path, decode_timedelta=False) for path in tmp_path.rglob("*.nc")]
    assert len({result.attrs["analysis"] for result in results}) >= 10
    for result in [*results, sy.cluster_matrix(np.kron(np.eye(2), np.ones((3, 3))))]:
        assert sy.plot(result).data
    drawn = set()
    for result in {result.attrs["analysis"]: result for result in results}.values():
        for name in (view.name for view in views_of(result) if view.is_figure):
            try:
                drawn.add(sy.plot(result, name, theme="dark").layout.title.text)
            except sy.InputError:
                continue
    assert {"Synchrony map", "Clusters over time", "Local HTS", "Delays", "Early to late", "Grand average"} <= drawn


def test_pairs_arrive_in_the_container_where_mne_connectivity_puts_them(epochs, maps):
    ours = sy.to_connectivity(maps)
    options = {"mode": "cwt_morlet", "cwt_freqs": np.array([10.0, 20, 30]), "cwt_n_cycles": 5}
    theirs = spectral_connectivity_epochs(epochs, method="plv", indices=ours.indices, **options)
    assert (ours.names, ours.method, type(ours)) == (epochs.ch_names, "plv", type(theirs))
    np.testing.assert_allclose(ours.get_data()[..., 150:250], theirs.get_data()[..., 150:250], atol=0.01)
    with pytest.raises(sy.InputError, match="no map for each pair"):
        sy.to_connectivity(sy.synchrony(epochs, freqs=[10]))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_call_shows_its_progress_only_where_someone_watches(monkeypatch, epochs, is_terminal):
    monkeypatch.setattr(progress_bar, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    stream.isatty = lambda: is_terminal
    pickle.loads(pickle.dumps(sy.synchrony))(epochs, freqs=[10])
    assert ("%|" in stream.getvalue()) == is_terminal


def test_the_notebook_finds_what_it_plants():
    cells, names = json.loads((ROOT / "docs/examples/epochs-to-figure.ipynb").read_text("utf-8"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert re.match("Fz leads Pz by 2[4-6] ms", names["arrows"].layout.meta["caption"])
    assert "Outlined" in names["figure"].layout.meta["caption"]


SCRIPT = """
import mne, numpy, synchroscope as sy
raw = mne.io.RawArray(numpy.random.normal(size=(3, 2000)), mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg"), verbose=0)
print(sy.show(raw, open_browser=False).url, flush=True)
input()
"""


def summary_at(url):
    opener = urllib.request.build_opener(urllib.request.HTTPCookieProcessor())
    root, search = re.fullmatch(r"(.*/)overview(\?.*)", opener.open(url).url).groups()
    asked = json.dumps({"search": search, "drawn": {"channel-table": None}}).encode()
    headers = {"Content-Type": "application/json", "Origin": root.rstrip("/")}
    return opener.open(urllib.request.Request(f"{root}api/views", asked, headers)).read().decode()


@pytest.mark.slow
def test_the_dashboard_of_a_killed_script_was_closed_to_others_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", "-c", SCRIPT], **pipes) as script:
        url = script.stdout.readline().strip()
        eventually(lambda: "Pz" in summary_at(url))
        with pytest.raises(urllib.error.HTTPError, match="401"):
            urllib.request.urlopen(url.partition("&token")[0])
        (folder,) = tmp_path.glob("synchroscope-*")
        assert folder.stat().st_mode & 0o077 == 0
        children = psutil.Process(script.pid).children(recursive=True)
        script.kill()
    eventually(lambda: not any(map(is_alive, children)))
    assert not folder.exists()


@pytest.mark.slow
def test_the_dashboard_keeps_trials_in_a_folder_if_asked(tmp_path, epochs):
    with sy.show(epochs, open_browser=False, data_dir=tmp_path) as dashboard:
        eventually(lambda: "Fp2" in summary_at(dashboard.url))
    assert len(list(tmp_path.rglob("*-epo.fif"))) == 1
    with pytest.raises(urllib.error.URLError):
        urllib.request.urlopen(dashboard.url)
