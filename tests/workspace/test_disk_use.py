import numpy as np

from builders import SCALP, noise, write_edf
from synchroscope.analysis.recording.files import sources
from synchroscope.workspace.services import Services
from waiting import add


def test_each_recording_counts_its_files_and_a_large_upload_is_searched_once_for_each(tmp_path, monkeypatch):
    services = Services(tmp_path)
    folder, sizes = services.store.new_incoming(), {}
    for number in range(1, 9):
        path = write_edf(folder / f"sub-{number}.edf", SCALP[:2], np.round(30 * noise(2, 200 * number)))
        sizes[path.name] = path.stat().st_size
    entries = [*services.store.add_files(folder), add(services.store, "alone.edf")]
    sizes["alone.edf"] = services.store.main_file(entries[-1]).stat().st_size
    searched, parts_of = [], sources.parts_of
    monkeypatch.setattr(sources, "parts_of", lambda main: searched.append(main) or parts_of(main))
    for _ in range(2):
        assert services.disk_uses(entries) == [(sizes[entry.name], 0) for entry in entries]
    assert len(searched) == 8
