import mne

from builders import SFREQ, noise, raw_of
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.workspace.choices import in_effect
from synchroscope.workspace.storage.facts import Facts, new_mark


def summary_with(folder, marks):
    raw = raw_of(1e-5 * noise(4, 100 * SFREQ), ["G1", "G2", "G3", "G4"], kind="ecog")
    raw.set_annotations(mne.Annotations(list(marks), 0, list(marks.values()))).save(folder / "marked_raw.fif")
    return Summary.of(*open_recording(folder / "marked_raw.fif", Reading()))


def periods(setup):
    preparation = setup.preparation
    return [[(m.start, m.stop) for m in preparation.marks if m.name == name] for name in preparation.periods]


def test_periods_run_from_onset_to_end(tmp_path):
    summary = summary_with(tmp_path, {30: "eeg sz start", 40: "eeg sz end", 80: "eeg sz start", 95: "eeg sz end"})
    assert periods(propose(summary, Setup())) == [[(0, 30), (60, 80)], [(30, 40), (80, 95)]]


def test_many_seizures_are_periods_and_no_trials(tmp_path):
    marks = {start + lag: name for start in range(10, 100, 15) for lag, name in ((0, "sz start"), (5, "sz end"))}
    assert len(periods(propose(summary_with(tmp_path, marks), Setup()))[1]) == 6


def test_proposed_periods_follow_the_users_marks_and_chosen_ones_stay(tmp_path):
    summary = summary_with(tmp_path, {30: "eeg sz start"})

    def marked(facts, name, start, stop=None):
        return facts.with_changes(new_mark(Mark(name=name, start=start, stop=stop or start)))

    facts = marked(Facts(), "seizure onset", 26)
    assert periods(in_effect(summary, facts, {})) == [[(0, 26)], [(26, 100)]]
    facts = marked(facts, "seizure end", 50)
    assert periods(setup := in_effect(summary, facts, {})) == [[(0, 26)], [(26, 50)]]
    assert len(setup.preparation.marks) == 4
    facts = marked(marked(marked(facts, "awake", 0, 10), "asleep", 70, 90), "seizure onset", 60)
    chosen = {"preparation": {"events": [], "periods": ["awake", "asleep"]}}
    assert periods(in_effect(summary, facts, chosen)) == [[(0, 10)], [(70, 90)]]
