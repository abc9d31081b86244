"""The depth electrodes lie where they say, and their seizure spreads as it says."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import synchroscope as sy
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.coordinates import space_of
from synchroscope.analysis.simulate.demos import DEMOS, write_demo
from synchroscope.analysis.simulate.depth_implant import CONTACTS, SPACE


@pytest.mark.slow
def test_each_contact_lies_in_its_tissue_by_the_templates_own_maps():
    from nilearn import datasets

    maps = {False: datasets.load_mni152_gm_template(), True: datasets.load_mni152_wm_template()}
    for name, contact in CONTACTS.items():
        image = maps["White-Matter" in contact.region]
        voxel = np.rint(np.linalg.solve(image.affine, [*contact.position, 1])[:3]).astype(int)
        assert image.get_fdata()[*voxel] > 0.5, name
        assert name.startswith("L") == (contact.position[0] < 0) == contact.region.startswith(("Left", "ctx-lh"))


def test_no_electrode_runs_through_another():
    distances = pdist([contact.position for contact in CONTACTS.values()])
    assert np.sum(distances < 9) == len(CONTACTS) - 7  # only the neighbours along each of the seven


def test_the_demo_opens_in_template_space_and_its_seizure_spreads_as_it_says(tmp_path):
    demo, path = DEMOS["depths"], tmp_path / "depths.edf"
    write_demo("depths", path)
    raw = sy.read(path)
    assert (space_of(raw), set(raw.get_channel_types())) == (SPACE, {"seeg"})
    assert 1000 * positions_of(raw)["LHA1"] == pytest.approx([-21, -16, -17])

    result, planted = sy.seizures(sy.prepare(raw)), dict.fromkeys(demo.patch.channels, 300) | demo.spread.joins
    for kind in ("activates", "joins"):
        assert (300 + result[kind][0]).to_series().dropna().to_dict() == pytest.approx(planted, abs=3)
