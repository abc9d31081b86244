"""The findings in words say what the results hold, and no more."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from builders import noise, raw_of
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.reference_check import Check, Difference
from synchroscope.components import findings
from synchroscope.components.figures.clusters.cluster_words import cluster_statement, shared_statement
from synchroscope.components.figures.delays.arrows import confirmed
from synchroscope.components.statement import Statement

NAMES = ["G1", "G2", "G3", "G4", "G5"]
LAYOUT = layout_of(raw_of(noise(5, 100), NAMES, kind="ecog"))


def clusters(shared=(0.1,) * 5):
    index = np.array([[1, 1, 0, 0, 0], [1, 1, 0, 0, 1], [1, 1, 2, 2, 1], [0, 0, 2, 2, 0], [0] * 5])
    by_channel = {"group_index": index, "significant": index > 0, "p": np.where(index, 0.01, 1)}
    return xr.Dataset(
        {name: (("window", "channel"), values) for name, values in by_channel.items()}
        | {"shared": ("window", list(shared))},
        {"window": np.arange(5) + 0.5, "tmin": ("window", np.arange(5)), "tmax": ("window", np.arange(1, 6))}
        | {"group": ["a", "b"], "channel": NAMES},
        {"settings": '{"method": "focal"}', "flattened_band": "[4, 70]", "groups_without_delay": '["b"]'},
    )


@pytest.mark.parametrize(
    ("time", "state", "text"),
    [
        (None, "shown", "G1, G2 and G5 lock with a delay at 4–70 Hz for 60% of the time (cluster a, and 1 more)."),
        ((0, 1), "shown", "G1 and G2 lock with a delay at 4–70 Hz for 100% of 0–1 s (cluster a)."),
        ((3, 4), "shown", "G3 and G4 share one signal at 4–70 Hz for 100% of 3–4 s (cluster b)."),
        ((4, 5), "not shown", "A recurring cluster is not shown, in 1 window at 4–70 Hz."),
        ((10, 12), "not tested", "Clusters were not tested: no window lies in the selected time. Select another."),
    ],
)
def test_a_sentence_about_a_period_names_the_members_in_that_period(time, state, text):
    assert cluster_statement(clusters(), LAYOUT, time)[0] == (state, text)


def test_general_locking_is_told_but_is_no_headline():
    general = clusters([0.1, 0.1, 0.8, 0.6, 0.1])
    statement, peak = shared_statement(general, None)
    assert (*statement, peak) == ("explained", "One signal reaches nearly all channels, most at 2.5 s (PLV 0.80).", 2.5)
    assert shared_statement(general, (0, 2)) is None


@pytest.mark.parametrize(
    ("bipolar", "average", "state"),
    [
        ([True, True, False], [None] * 3, "shown"),
        ([True, False, False], [False] * 3, "explained"),
        ([False] * 3, [True, None, None], "shown"),
        ([None] * 3, [None] * 3, "shown"),
    ],
)
def test_a_finding_that_fails_its_check_is_no_headline(bipolar, average, state):
    checks = [
        Check(Difference("G1", True), {"bipolar": b, "average": a}) for b, a in zip(bipolar, average, strict=True)
    ]
    assert findings.after_checks(Statement("shown", "G1 differs."), checks).state == state


def test_an_arrow_in_any_doubt_is_no_headline():
    sure = {"zero_lag": False, "ambiguous": False, "inverted": False, "recurs": True, "psi_agrees": True}
    events = pd.DataFrame([sure, *({**sure, name: not value} for name, value in sure.items())]).assign(psi=1.0)
    assert confirmed(events).index.tolist() == [0]


def test_the_rest_is_summed_up_by_its_states():
    rest = [("not tested", "waves"), ("shown", "delays"), ("not shown", "clusters")]
    assert findings.summed_up(rest, []) == "Also shown: delays. Not shown: clusters. Not tested: waves."
    assert findings.summed_up([], ["delays"]) == "Still looking at delays…"
