"""Each lesson's claim, in its numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synchroscope.analysis.lessons.networks import EDGES
from synchroscope.analysis.lessons.table import EXPERIMENTS, Slider
from synchroscope.components.figures.plots import THEMES
from synchroscope.components.lessons.texts import LESSONS
from synchroscope.workspace.jobs.calls import from_line, to_line
from synchroscope.workspace.selection import Selection

pytestmark = pytest.mark.filterwarnings("error")


def run(lesson, **knobs):
    values = EXPERIMENTS[lesson].values({name: str(value) for name, value in knobs.items()})
    return {**values, **from_line(to_line(EXPERIMENTS[lesson].run(**values)))}


@pytest.mark.parametrize("locking", [0, 0.5])
def test_few_trials_inflate_plv_and_ppc_corrects_it(locking):
    found = run("locking", locking=locking)
    np.testing.assert_allclose(found["mean_ppc"], locking**2, atol=0.04)
    assert found["mean_plv"][0] > locking + 0.15
    assert found["plv"] == pytest.approx(abs(np.exp(1j * found["differences"]).mean()), abs=1e-6)
    if not locking:
        np.testing.assert_allclose(found["mean_plv"][4:], np.sqrt(np.pi / 4 / found["counts"][4:]), rtol=0.06)


def test_a_crowd_locks_beyond_the_critical_coupling_and_only_hps_minds_the_order():
    found = run("transition")
    (hts, s, order), couplings = found["sweep"], found["couplings"]
    assert max(hts[couplings <= 0.5].max(), s[couplings <= 0.5].max()) < 0.3
    assert min(hts[couplings >= 4].min(), s[couplings >= 4].min()) > 0.6
    np.testing.assert_allclose(order[-4:], np.sqrt(1 - 2 / couplings[-4:]), atol=0.1)
    assert np.ptp(found["hts_by_order"]) < 1e-5
    assert np.ptp(found["hps_by_order"]) > 0.8


def test_s_sees_separate_groups_hts_one_rhythm_and_rv_a_bridge():
    apart, bridged, whole = (run("network", edges=edges) for edges in ("", "AB,AC,BC,DE,DF,EF,AD", ",".join(EDGES)))
    assert apart["ideal"] == pytest.approx([0.356, 1 - np.log(2) / np.log(6), 0], abs=0.01)
    assert apart["measured"][1] > 0.4 > 0.05 > apart["measured"][2]
    assert bridged["measured"][2] > 0.2
    assert apart["measured"][0] < 0.5 < 0.9 < whole["measured"][0]
    assert max(run("network", edges="none")["measured"]) < 0.1


def test_hilbert_follows_the_slow_wave_and_rid_rihaczek_cannot_see_an_offset():
    found, plain = run("phase"), run("phase", slow=0, locking=0)
    assert found["true_plv"] == pytest.approx(0.3, abs=0.01)
    assert found["plv"][1:3] == pytest.approx([0.3, 0.3], abs=0.05)
    assert found["plv"][0] > 0.6
    assert max(plain["plv"][:3]) < 0.1 < 0.99 < plain["plv"][3]
    assert np.abs(np.angle(np.exp(1j * (found["phases"][1] - found["true_phase"])))).max() < 0.3


@pytest.mark.slow
def test_only_markov_separates_equal_clusters_exactly_and_the_mean_field_finds_one_group():
    found = run("clusters", finder="markov")
    assert (found["strings"] == found["groups"]).mean() > 0.9
    assert (found["by_method"] == found["pair"]).all(axis=1).tolist() == [False, True, False, False]
    assert (run("clusters", finder="focal")["strings"] == found["groups"]).mean() > 0.9
    assert (found["by_method"][-1] == found["pair"]).mean() > 0.9
    assert all(len(set(row) - {0}) <= 1 for row in run("clusters", finder="mean-field")["strings"].tolist())
    assert (run("clusters", coupling=0)["strings"] == 0).mean() > 0.7


def test_a_band_gives_the_delay_one_frequency_does_not_and_dpli_flips():
    band, single = run("leads"), run("leads", width=0)
    assert band["ssde"] == {"delay": pytest.approx(45, abs=1), "ambiguous": False}
    assert single["ssde"]["ambiguous"]
    (dpli, psi), delays = band["sweep"], band["delays"]
    assert (dpli[(delays >= 5) & (delays <= 25)] > 0.3).all()  # Half a cycle of 15 Hz is 33 ms.
    assert (dpli[(delays >= 40) & (delays <= 60)] < -0.3).all()
    assert (psi[delays >= 15] > 0.05).all()


@pytest.mark.parametrize(
    ("cause", "fooled"), [("reference", [1, 0, 0, 1]), ("conduction", [1, 0, 0, 1]), ("evoked", [1, 1, 1, 0])]
)
def test_each_remedy_cures_its_own_cause_and_keeps_true_coupling(cause, fooled):
    assert [int(value > 0.2) for value in run("artefacts", cause=cause)["seen"]["remedies"]] == fooled
    assert min(run("artefacts", cause=cause, strength=0.5, coupling=2)["seen"]["remedies"]) > 0.3


@pytest.mark.parametrize("end", ["low", "high"])
@pytest.mark.parametrize("name", LESSONS)
def test_every_lesson_draws_at_the_ends_of_its_controls(name, end):
    knobs = EXPERIMENTS[name].knobs
    found = run(name, **{key: getattr(knob, end) for key, knob in knobs.items() if isinstance(knob, Slider)})
    assert 2 <= len(knobs) <= 3
    for picture in LESSONS[name].pictures.values():
        figure, caption = picture(found, THEMES["dark"])
        assert figure["data"]
        assert "nan" not in caption


@given(st.sampled_from(list(EXPERIMENTS)), st.text("0123456789.,-einfaAB%&=", max_size=8))
def test_any_address_gives_values_that_the_controls_can_take_and_keeps_them(name, text):
    experiment = EXPERIMENTS[name]
    selection = Selection.parse(
        "&".join([f"lesson={name}", *(f"{knob}={text}" for knob in [*experiment.knobs, "seed"])])
    )
    assert Selection.parse(selection.search()) == selection
    assert not experiment.knobs.keys() & Selection.model_fields.keys()
    for key, value in experiment.values(selection.knobs).items():
        if isinstance(knob := experiment.knobs.get(key), Slider):
            assert knob.low <= value <= knob.high


@pytest.mark.parametrize("start", ["alone", "together", "tied"])
def test_each_start_of_a_seizure_is_found_as_the_lesson_says(start):
    found = run("seizures", start=start)
    np.testing.assert_allclose(found["found"], found["truth"], atol=1.5)
