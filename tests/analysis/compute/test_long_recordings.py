"""Streaming, resuming and refusing."""

import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

import synchroscope as sy
from builders import SCALP, SFREQ, noise, raw_of, write_edf
from synchroscope.analysis.compute import cost
from synchroscope.analysis.compute.chunks import Venue, on_this_machine, running_at
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.recording.formats.clinical import edf_samples
from synchroscope.analysis.recording.preparation import streaming
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs import attempt as attempts
from synchroscope.workspace.jobs import table as jobs
from synchroscope.workspace.jobs.attempt import Attempt
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from validation.inputs import as_epochs, as_raw

BAD = [("BAD_a", 20.0, 20.013), ("BAD_b", 41.0, 41.0)]


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "a.edf"
    return sy.read(write_edf(path, [*SCALP, "ECG"], np.round(30 * noise(17, 60 * SFREQ)) + 500))


@given(
    st.sampled_from(["recorded", "average", "bipolar", "csd"]),
    st.sampled_from([None, 77.7, 300]),
    st.floats(0, 0.99),
    st.integers(1, 3000),
)
def test_any_piece_of_a_streamed_preparation_is_that_of_the_whole(raw, reference, rate, where, length):
    options = {"notch": 50, "highpass": 1, "resample": rate, "reference": reference, "marks": BAD}
    whole = sy.prepare(raw, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streaming, "MOST_HELD_VALUES", 0)
        patch.setattr(streaming, "_PIECE_VALUES", 1)
        streamed, start = sy.prepare(raw, **options), int(where * whole.n_times)
        piece = streamed.get_data([3, 1], start, start + length)
    assert (whole.preload, streamed.preload, streamed.ch_names) == (True, False, whole.ch_names)
    expected = whole.get_data([3, 1])
    np.testing.assert_allclose(piece, expected[:, start : start + length], atol=1e-6 * np.ptp(expected))


@given(st.integers(0, 11_999), st.integers(1, 5000), st.permutations(range(17)))
def test_long_reads_of_an_edf_are_mnes_to_the_last_bit(raw, start, length, order):
    expected = raw.get_data(order[:5], start, start + length)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(edf_samples, "_WORTH_COMPILING", 0)
        patch.setattr(edf_samples, "_PIECE_VALUES", 9000)
        np.testing.assert_array_equal(raw.get_data(order[:5], start, start + length), expected)


def test_the_filters_are_mnes_and_the_interpolation_is_scipys(raw):
    data = mne.filter.notch_filter(raw.get_data(SCALP[0]), SFREQ, [50], notch_widths=2, pad="reflect")
    data = mne.filter.filter_data(data, SFREQ, 1, 70, pad="reflect")[0]
    same, found = (
        sy.prepare(raw, notch=50, highpass=1, lowpass=70, resample=rate, reference="recorded").get_data(SCALP[0])[0]
        for rate in (None, 330)
    )
    np.testing.assert_allclose(same, data, atol=1e-6 * data.std())
    expected = map_coordinates(data, [np.arange(len(found)) * SFREQ / 330], order=5, mode="mirror")
    np.testing.assert_allclose(found[50:-50], expected[50:-50], atol=1e-6 * data.std())


ANALYSES = {
    "clusters": lambda raw: sy.clusters(raw, n_surrogates=19),
    "map": lambda raw: sy.synchrony(raw, freqs=[10, 20], window=1, step=5),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_a_stopped_analysis_resumes_from_its_chunks_and_drafts_are_true(raw, tmp_path, name):
    drafts, computed, whole = [], [], ANALYSES[name](raw)

    def counting(start, chunks):
        computed.append(len(chunks))
        return on_this_machine(start, chunks)

    def stop_at_five(draft):
        drafts.append(draft().copy(deep=True))
        if len(drafts) == 5:
            raise KeyboardInterrupt

    with running_at(Venue(counting, tmp_path, stop_at_five)), pytest.raises(KeyboardInterrupt):
        ANALYSES[name](raw)
    so_far, first_run = drafts[-1]["s"].dropna("window" if name == "clusters" else "time"), computed.copy()
    assert 0 < so_far.size < whole["s"].size
    xr.testing.assert_equal(so_far, whole["s"].sel({dim: so_far[dim] for dim in so_far.dims}))
    max(tmp_path.iterdir()).write_bytes(b"PK cut short")
    with running_at(Venue(counting, tmp_path)):
        xr.testing.assert_identical(ANALYSES[name](raw), whole)
    assert computed[2 * len(first_run) - 1] == first_run[-1] - 5  # in the stage that was stopped


@pytest.mark.slow
def test_a_long_job_changes_queue_steps_aside_and_resumes_after_a_cancel(raw, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "LONG_SECONDS", 0)
    services, computed = Services(tmp_path, raw.filenames[0].parent), []
    entry = services.open_in_place("a.edf")
    summary = Summary.of(*open_recording(raw.filenames[0], Reading()))
    task = Plan(Selection(recording=entry.id), "content", propose(summary, Setup()), summary).clusters()
    brief = task.model_copy(update={"content": "other"})

    def attempt(queue, after_three=lambda: None):
        def spread(start, chunks):
            for arrays in on_this_machine(start, chunks):
                computed.extend(arrays.keys() & {"label"})
                if len(computed) == 3:
                    after_three()
                yield arrays

        Attempt(services.jobs.claim(queue), services.jobs, Runner(services.store), spread).run()
        return services.request(task)

    services.request(task)
    assert (attempt("short").queue, computed) == ("long", [])
    services.jobs.update(services.request(brief), cost=cost.Cost(seconds=1e-9, memory=0))
    services.jobs.update(services.request(brief), state="running")
    monkeypatch.setattr(attempts, "_DRAFT_SECONDS", 0)
    monkeypatch.setattr(attempts, "_WORK_PER_DRAFT", 0)
    job = attempt("long", lambda: services.jobs.update(services.request(brief), state="queued"))
    assert (job.state, services.jobs.claim("long").task) == ("queued", brief)
    assert services.store.draft(entry.id, task.key, job.drafts).sizes["window"] == 9
    computed.clear()
    assert attempt("long", lambda: services.jobs.cancel(task.key)).state == "cancelled"
    services.jobs.retry(task.key)
    services.request(task)
    attempt("short")
    assert attempt("long") is None
    assert len(computed) == 16 - 3
    expected = sy.clusters(sy.prepare(raw, reference="average"), method="focal")
    xr.testing.assert_equal(services.store.result(task.key), expected)
    assert not services.store.unfinished(entry.id, task.key).exists()

    monkeypatch.setattr(jobs, "LONG_SECONDS", np.inf)
    task = task.model_copy(update={"content": "thought short"})
    services.request(task)
    computed.clear()
    job = attempt("short", lambda: services.jobs.cancel(task.key))
    assert (job.queue, services.store.draft(entry.id, task.key, job.drafts).attrs["draft"]) == ("short", 1)


@pytest.mark.parametrize(
    ("analyse", "remedy"),
    [
        (lambda: sy.synchrony(as_raw(noise(64, 20_000), SFREQ), measures="plv", step=0.02), "average the pairs"),
        (lambda: sy.delays(as_epochs(noise(200, 48, 400), SFREQ)), "fewer channels, trials or frequencies"),
        (lambda: sy.clusters(as_raw(noise(64, 60_000), SFREQ), window=300), "another window length"),
        (lambda: sy.prepare(raw_of(noise(12, 10**6)), marks=[("a", 0, 5000)], periods="a"), "max_trials"),
    ],
)
def test_work_that_cannot_fit_is_refused_with_the_setting_to_change(monkeypatch, analyse, remedy):
    monkeypatch.setattr(cost, "free_memory", lambda: 1.5e8)
    with pytest.raises(sy.InputError, match=rf"would take [\d.]+ GB of memory, but 0\.\d GB are free.*{remedy}"):
        analyse()
