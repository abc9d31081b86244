"""The overlap of groups with marked zones, against patches of the same shape."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import noise, raw_of
from synchroscope.analysis.clusters.comparing.patches import Geometry, like_patches
from synchroscope.analysis.clusters.comparing.zones import overlaps
from synchroscope.analysis.recording.electrodes.layout import layout_of
from validation import hard_zones

NAMES = [f"L{shaft}{number}" for shaft in "ABCDEFGHIJ" for number in range(1, 11)]
LAYOUT = layout_of(raw_of(noise(100, 10), NAMES, kind="seeg"))  # Ten shafts, without coordinates.
GEOMETRY = Geometry.of(LAYOUT, NAMES)


def patches_of(members):
    return like_patches(GEOMETRY, np.array(members), 300, np.random.default_rng(0))


@given(st.lists(st.integers(0, 99), min_size=1, max_size=15, unique=True))
def test_a_patch_is_as_large_as_its_group(members):
    assert (patches_of(members).sum(axis=1) == len(members)).all()


def test_a_run_stays_a_run_and_two_parts_stay_two():
    assert all(np.ptp(run) == 3 and run[0] // 10 == run[-1] // 10 for run in map(np.flatnonzero, patches_of(range(4))))
    by_shaft = np.sort(patches_of([0, 1, 2, 55, 56, 57]).reshape(-1, 10, 10).sum(axis=2))
    assert (by_shaft[:, -2:] == 3).all()


def test_a_whole_shaft_meets_another_by_chance_one_time_in_ten():
    overlap = overlaps({"a": NAMES[:10]}, {"onset": NAMES[:10]}, LAYOUT, NAMES)["a", "onset"]
    assert (overlap.shared, overlap.expected, overlap.p) == (
        10,
        pytest.approx(1, abs=0.1),
        pytest.approx(0.1, abs=0.01),
    )


def test_the_correction_counts_groups_and_distinct_zones():
    def corrected(groups, zones):
        shafts = [NAMES[start : start + 10] for start in range(0, 100, 10)]
        tested = overlaps({n: shafts[n] for n in groups}, dict(enumerate(shafts[n] for n in zones)), LAYOUT, NAMES)
        return tested[0, 0].p_corrected

    assert corrected([0], [0, 0]) == corrected([0], [0])
    assert corrected([0, 1, 2], [0]) == pytest.approx(1 - 0.9**3, abs=0.03)
    assert corrected([0], [0, 1, 2]) >= corrected([0], [0])


def test_a_small_group_on_a_small_zone_passes():
    assert overlaps({"a": NAMES[3:7]}, {"onset": NAMES[3:7]}, LAYOUT, NAMES)["a", "onset"].p_corrected < 0.03


@pytest.mark.slow
def test_unrelated_compact_clusters_seldom_pass_on_real_implants(data):
    rng, implants = np.random.default_rng(1), hard_zones.implants()
    outcomes = [
        hard_zones.false_alarms(implant, shape, n_groups, 2, rng, has_coordinates)
        for implant in implants
        for shape in hard_zones.SHAPES.values()
        for n_groups, has_coordinates in ((1, True), (2, False))
    ]
    against_patches, at_random = np.concatenate(outcomes).mean(axis=0)
    assert against_patches <= 0.08 < 0.15 < at_random
    assert np.mean([hard_zones.passes(implant, [implant.zones["onset"]])[0] for implant in implants]) > 0.5
