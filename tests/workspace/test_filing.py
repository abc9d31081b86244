"""An upload is filed whole or not at all, wherever the server dies."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from builders import noise, write_edf
from synchroscope.workspace.storage.store import Store

NAMES = ["a.edf", "b.edf", "c.edf"]


class Killed(BaseException):
    pass


def uploaded(store):
    folder = store.new_incoming()
    for seed, name in enumerate(NAMES):
        write_edf(folder / name, ["G1", "G2"], np.round(30 * noise(2, 400, seed=seed)))
    return folder


def assert_whole(store):
    assert sorted(store.main_file(entry).name for entry in store.entries() if store.main_file(entry).exists()) == NAMES
    assert sorted(path.name for path in (store.root / "files").rglob("*") if path.is_file()) == NAMES


@pytest.mark.parametrize("n_steps", range(8))
def test_a_kill_at_any_step_loses_no_recording(tmp_path, monkeypatch, n_steps):
    store, steps = Store(tmp_path), iter(range(n_steps))
    folder = uploaded(store)

    def dying(step):
        def counted(*arguments):
            if next(steps, None) is None:
                raise Killed
            return step(*arguments)

        return counted

    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(Path, name, dying(getattr(Path, name)))
        with pytest.raises(Killed):
            store.add_files(folder)
    store.sweep()
    if folder.exists():  # The page sends its last request again.
        assert len(store.add_files(folder)) == len(NAMES)
    assert_whole(store)


def test_files_that_no_recording_owns_are_listed_again(tmp_path):
    store = Store(tmp_path)
    for entry in store.add_files(uploaded(store)):
        shutil.rmtree(store.folder(entry.id))
    store.sweep()
    assert_whole(store)
