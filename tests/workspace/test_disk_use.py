from pathlib import Path

import numpy as np

from builders import SCALP, noise, write_edf
from synchroscope.analysis.recording.files import sources
from synchroscope.workspace.services import Services
from waiting import add


def test_each_recording_counts_its_files_and_a_large_upload_is_listed_only_a_few_times(tmp_path, monkeypatch):
    services = Services(tmp_path)
    folder, sizes = services.store.new_incoming(), {}
    for number in range(1, 9):
        path = write_edf(folder / f"sub-{number}.edf", SCALP[:2], np.round(30 * noise(2, 200 * number)))
        sizes[path.name] = path.stat().st_size
    entries = [*services.store.add_files(folder), add(services.store, "alone.edf")]
    sizes["alone.edf"] = services.store.main_file(entries[-1]).stat().st_size
    listings, iterdir = [], Path.iterdir
    monkeypatch.setattr(sources, "_CLOCK_TICK", 0)
    monkeypatch.setattr(Path, "iterdir", lambda path: listings.append(path) or iterdir(path))
    assert services.disk_uses(entries) == [(sizes[entry.name], 0) for entry in entries]
    services.delete(entries[0])
    assert 0 < listings.count(services.store.top_folder(entries[0])) <= 3  # A listing is kept for 2 s.
