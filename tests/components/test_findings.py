"""The findings in words say what the results hold, and no more."""

import numpy as np
import pytest
import xarray as xr

from synchroscope.analysis.reference_check import Check, Difference
from synchroscope.components import findings


def clusters(shared=(0.1,) * 4):
    index = [[1, 1, 0, 0], [1, 1, 0, 0], [1, 1, 2, 2], [0, 0, 2, 2]]
    return xr.Dataset(
        {"group_index": (("window", "channel"), index), "shared": ("window", list(shared))},
        {"window": np.arange(4) + 0.5, "tmin": ("window", np.arange(4)), "tmax": ("window", np.arange(1, 5))}
        | {"group": ["a", "b"]},
        {"settings": '{"method": "focal"}'},
    )


def test_the_commonest_cluster_is_that_of_the_selected_time():
    assert findings.commonest_group(clusters(), None) == ("a", [0.75, 0.5])
    assert findings.commonest_group(clusters(), (2, 4)) == ("b", [0.5, 1])
    assert findings.commonest_group(clusters(), (10, 12)) is None


def test_general_locking_is_told_since_focal_clusters_leave_it_out():
    general = clusters([0.1, 0.1, 0.8, 0.6])
    statement, peak = findings.shared_statement(general, None)
    assert (statement.finding, peak) == ("All channels lock together, most at 2.5 s (PLV 0.80).", 2.5)
    assert findings.shared_statement(general, (0, 2)) is None


@pytest.mark.parametrize(
    ("bipolar", "average", "sentence"),
    [
        ([True, True, False], [None] * 3, "This holds with the bipolar reference."),
        ([True, False, False], [False] * 3, "This does not hold with the bipolar or average reference."),
        ([False] * 3, [True, None, None], "This holds with the average reference, but not with the bipolar."),
        ([None] * 3, [None] * 3, ""),
    ],
)
def test_a_finding_holds_if_half_of_it_is_found_again(bipolar, average, sentence):
    checks = [
        Check(Difference("G1", True), {"bipolar": b, "average": a}) for b, a in zip(bipolar, average, strict=True)
    ]
    assert findings.reference_sentence(checks) == sentence


def test_nothing_stands_out_only_when_all_is_looked_at_and_a_failure_is_no_absence():
    absent = ["no recurring cluster", "no clear delay"]
    assert findings.closing(False, absent, [], []).startswith("Nothing stands out: there is no recurring cluster and")
    assert "Nothing" not in findings.closing(False, absent, [], ["waves"])
    assert "Nothing" not in findings.closing(True, absent, [], [])
    assert findings.closing(False, [], ["clusters"], []) == "Could not be tested: clusters."
