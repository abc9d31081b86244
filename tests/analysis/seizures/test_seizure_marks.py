"""Marks as reviewers type them. Many of the wordings are those of OpenNeuro's ds003029."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synchroscope.analysis.recording.seizure_marks import Seizure, role_of, seizures_of, with_verdict
from synchroscope.analysis.recording.timeline import Mark

ONSETS = re.split(
    r"\|",
    "onset LA2|clear onset|LA1-2 onset|AD1-3 onset|definite onset|?onset ?TT1 then PST|onset TT3|sz onset #18|SZ1|"
    "SEIZURE #17 ONSET|SZ EVENT # (EEG SZ)|SZ EVENT #(PB SZ)|Z ELECTROGRAPHIC ONS|Z ELELCTROGRAPHIC ON|Comment/onset|"
    "Z CLINICAL ONSET|left temporal onset|sz onset during sleep|EEG onset, no clinical signs|onset w/ spread to G12|"
    "no clinical signs, sz starts|seizure_onset|Szonset|sz on|Anfallsbeginn|Anfall Anfang|Beginn Anfall|EEG-Beginn|"
    "début de crise|DEBUT CRISE|inicio de la crisis|início da crise|inizio crisi|begin aanval|aanvalsbegin|"
    "začátek záchvatu|nöbet başlangıcı|начало приступа|RAH onset|onset, patient eyes open|onset after arousal",
)
ENDS = re.split(
    r"\|",
    "offset with flattening|offset with attenuat|x electrographic end|Z SEIZURE OVER|Z RSF OVER|Z OVER|Z EVENT OVER|"
    "z clinical signs ove|Z DEVOLUTION|END FAST|Z STOPPING|definite off|end|Ends|sz off|seizure stopped|sz ending|"
    "seizure terminates|sz ceased|seizure resolved|sz finished|end of seizure|sz end, post-ictal slowing|szend|"
    "offset LA2|abrupt offset|Anfallsende|Ende|Anfall vorbei|Anfall beendet|Anfall endet|fin de crise|fin|"
    "arrêt de la crise|crise terminée|fin de la crisis|final de crisis|termina crisis|fim da crise|término da crise|"
    "fine crisi|fine della crisi|crisi finita|einde aanval|aanvalseinde|aanval voorbij|aanval stopt|konec záchvatu|"
    "nöbet bitişi|конец приступа|sz end no postictal slowing|seizure done|sz over now|"
    "Krampfanfallsende|la crise s'arrête|finaliza la crisis|aanval beëindigd",
)
NEITHER = re.split(
    r"\|",
    "stimulus onset|stim offset|sleep onset|onset of HV|trial_onset|Stimulus/onset|A1+A2 OFF|lights off|patient fine|"
    "Segment: REC START BP ALL EEG|end of recording|nurse bends over|stops talking|no seizure|sz not over|size|"
    "seizure free|no clear onset|post-ictal|Z POST ICTAL VOLT DE|kein Anfall|pas de crise|seizure onset zone|"
    "before seizure|during seizure|DC offset|Photic start|spreads over the grid|EEG recording end|T1|sz button test|"
    "spike onset|event start",
)


def marks(moments):
    return [Mark(name=name, start=time, stop=time) for name, time in moments]


def found(*moments, added=()):
    return [(seizure.onset, seizure.end) for seizure in seizures_of(marks(moments), added)]


def test_every_wording_of_an_onset():
    assert [name for name in ONSETS if found((name, 70)) != [(70, None)]] == []


def test_every_wording_of_an_end():
    assert [name for name in ENDS if found(("sz onset", 70), (name, 150)) != [(70, 150)]] == []


def test_other_marks_neither_start_nor_end_a_seizure():
    assert [name for name in NEITHER if found((name, 5), ("sz onset", 700), (name, 750)) != [(700, None)]] == []


@pytest.mark.parametrize(
    ("moments", "expected"),
    [
        ({"LA1-2 onset": 70, "patient reports sz": 86, "offset": 150}, [(70, 150)]),
        ({"patient reports sz": 50, "onset": 70, "offset": 150}, [(70, 150)]),
        ({"possible onset": 60, "clinical onset": 65, "definite onset": 70}, [(70, None)]),
        ({"sz onset": 70, "sz end": 160, "90 second seizure": 163}, [(70, 160)]),
        ({"sz onset": 70, "sz end": 160, "90 s sz": 163, "pt recalls the seizure": 250}, [(70, 160)]),
        ({"sz onset": 70, "end": 160, "seizure lasted 90 sec": 163}, [(70, 160)]),
        ({"onset": 70, "clinical onset": 140, "sz generalizes": 200, "offset": 260}, [(70, 260)]),
        ({"onset": 70, "RSF over": 100, "sz still going": 110, "EEG end": 190}, [(70, 190)]),
        ({"onset": 70, "clinical end": 140, "electrographic end": 150}, [(70, 150)]),
        ({"onset": 70, "offset": 90, "another brief sz": 120, "sz end": 140}, [(70, 90), (120, 140)]),
        ({"onset": 70, "end": 90, "clear onset": 120}, [(70, 90), (120, None)]),
        ({"onset": 70, "offset": 90, "final seizure": 900}, [(70, 90), (900, None)]),
        ({"start": 70, "sz end": 150}, [(70, 150)]),
        ({"onset": 70, "end": 5000}, [(70, None)]),
        ({"start": 70, "end": 150}, []),
        ({"grating onset": 70, "grating offset": 72}, []),
    ],
)
def test_marks_are_read_together(moments, expected):
    assert found(*moments.items()) == expected


def test_the_onsets_of_a_task_are_no_seizures():
    assert found(*((name, 12 * n + at) for n in range(20) for name, at in (("onset", 0), ("offset", 2)))) == []
    assert len(found(*((name, 20 * n + at) for n in range(20) for name, at in (("sz onset", 0), ("offset", 5))))) == 20


def test_one_verdict_corrects_an_onset_an_end_or_a_false_seizure():
    moments = {"flattening": 61, "LVFA?": 64, "onset": 70, "offset": 150, "quiet": 230, "sz?": 900}.items()
    assert found(*moments) == [(70, 150), (900, None)]
    added = []
    for time, edge in ((64, "onset"), (61, "onset"), (150, "end"), (230, "end"), (900, None)):
        added = with_verdict(marks(moments), added, time, edge)
    assert (found(*moments, added=added), len(added)) == ([(61, 230)], 3)
    assert [role_of(mark, [Seizure(61, 230)]) for mark in marks(moments)] == ["onset", None, None, None, "end", None]


@settings(derandomize=True, deadline=None)
@given(
    st.dictionaries(st.integers(1, 999), st.sampled_from([*ONSETS, *ENDS, *NEITHER]), min_size=1, max_size=8),
    st.sampled_from(["onset", None]),
)
def test_seizures_never_overlap_and_a_verdict_always_holds(names, edge):
    in_file = marks((name, time) for time, name in names.items())
    seizures = seizures_of(in_file, with_verdict(in_file, [], in_file[0].start, edge))
    times = [time for seizure in seizures for time in (seizure.onset, seizure.end) if time is not None]
    assert times == sorted(set(times))
    assert role_of(in_file[0], seizures) == edge
