"""Every text that people wrote is found in a result's record."""

import synchroscope as sy
from builders import SCALP, microvolts, write_edf
from synchroscope.analysis.simulate.subjects import simulated_subject
from synchroscope.components.report.free_text import FILES, LABELS, MARKS, texts_in


def test_the_conditions_marks_and_tables_of_a_result_are_listed_without_event_codes(tmp_path):
    rows = "".join(f"{onset},{'Jones taps' if onset % 2 else 'S 12'}\n" for onset in range(1, 18))
    (table := tmp_path / "by Jones.csv").write_text(f"onset,event\n{rows}")
    raw = sy.read(write_edf(tmp_path / "a.edf", SCALP[:4], microvolts(4, 20)), events_table=table)
    trials = sy.prepare(raw, events=["Jones taps", "S 12"], marks=[("visit of Ann", 1, 2)])
    texts = texts_in([sy.synchrony(trials, freqs=[20]).attrs], {"Notes": ["ask Bob", " "]})
    assert texts == {"Notes": ["ask Bob"], FILES: ["by Jones.csv"], MARKS: ["visit of Ann", "Jones taps"]}


def test_the_subjects_of_a_study_are_listed():
    subjects = {name: simulated_subject(seed)[:24] for seed, name in enumerate(["Jones", "Okafor"])}
    rows = [
        {"recording": trials[condition], "subject": name, "condition": condition}
        for name, trials in subjects.items()
        for condition in trials.event_id
    ]
    texts = texts_in([sy.study(rows, fmin=8, fmax=9).attrs])
    assert (texts[LABELS], sorted(texts[MARKS])) == (["Jones", "Okafor"], ["correct", "error"])
