"""What the text of one mark says of a seizure, as reviewers type it.

Words are compared without case or accents. Nihon Kohden cuts a text after 20 characters, so some count as stumps too.
"""

import re
from enum import IntEnum
from functools import lru_cache
from itertools import takewhile
from typing import Literal, NamedTuple

from synchroscope.analysis.recording.tables.cells import folded

Edge = Literal["onset", "end"]


class Weight(IntEnum):
    """Of two marks for one edge of a seizure, the weightier counts."""

    HINT = 0  # "start", "over": it needs a mark of the other edge
    REMARK = 1  # "patient reports sz"
    CLINICAL = 2
    PLAIN = 3  # "sz", "possible onset"
    STATED = 4  # "sz onset", "EEG end"
    USER = 5


class Meaning(NamedTuple):
    edge: Edge
    weight: Weight
    names_edge: bool = True  # False for a mark such as "seizure", which may span all of it


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(folded(" ".join(patterns)).split()))


# English, German, French, Spanish, Portuguese, Italian, Dutch, Czech, Turkish and Russian.
_SEIZURE = _any_of(
    r"szr?s? seiz\w* ictal iktal\w* (krampf)?anfall\w* crises? crisis? aanval\w* záchvat\w* nöbet\w* приступ\w*"
)
_ONSET = _any_of(
    r"ons(e|ets?)? start(s|ed|ing)? beg[ia]n(s|t|nt?|ning)? anfang début(e)? inicio comienzo empieza começo inizio",
    r"esordio aanvang začátek začiatok başlang\w+ başlad[ıi] начало",
)
_END = _any_of(
    r"end(s|ed|ing|et?)? offs(e|ets?)? stop(s|t|p|pt|ped|ping)? termin\w+ cease[sd]? cessation",
    r"finish(es|ed)? resol[uv]\w+",
    r"devolution subside[sd] beendet vorbei fin finie? finita arrêt cesa cede fim einde? eindigt voorbij afgelopen",
    r"gestopt beëindigd conclu\w+ abate[sd] sistiert aufgehört arrêt[eé]e? cess[aeoé]\w*",
    r"finaliz\w+ acab[aoó]u? konec koniec bitiş\w* bitti sonu конец окончание",
)
_LAST_WORDS: dict[str, Edge] = {"on": "onset", **dict.fromkeys(("off", "over", "ove", "done"), "end")}
_ROMANCE_ENDS = ("fine", "final")  # In English they mean something else.
_COMPOUND = re.compile(r"(anfalls?|aanvals?|seizure|\bsz|\beeg)(?=beg|anfang|start|on|end|eind|off|stop)")
_NEGATION = _any_of(
    r"no not non never without pre post inter before during after since until kein\w* nicht nach vor pas sans après",
    r"avant sin sem não después antes após dopo prima nessuna geen niet na voor bez po нет без после",
)
_ABSENCE = _any_of(r"free frei vrij yok zones?")
_EEG = _any_of(r"[is]?eeg ecog el\w{0,9}gra(ph|f)\w* electric\w* électrique elektrisch\w* subclinical ээг")
_SURE = _any_of(r"definite\w* def clear\w* unequivocal obvious true real earliest early first ueo eec event typical")
_CLINICAL = _any_of(r"clin\w* klin\w* клин\w* behaviou?r\w* semiolog\w* pb push\w* button")
_DOUBT = _any_of(r"poss\w* prob\w* maybe likely questionable equivocal subtle approx\w* fraglich\w*")
# Where it starts and what it looks like. Contacts are known by their shape.
_DESCRIPTION = _any_of(
    r"left right lt rt bilateral both links rechts gauche droite? focal diffuse regional general\w+ mesial medial",
    r"lateral anterior posterior ant sup inf mid basal \w*(front|tempor|pariet|occipit|centr)\w* hippo\w* amyg\w*",
    r"insul\w* cingul\w* lobe grid strip depth fast rhythm\w* activity discharges? lvfa low voltage abrupt",
    r"theta beta gamma st nd rd th second third another next main actual visible apparent",
    r"sudden gradual signs of the at in with de la du da della van des der .",
)
# What else has an onset and an end.
_OTHER = _any_of(
    r"stim\w* trials? cues? blocks? tasks? targets? fix\w* resp\w* tones? sound\w* audio\w* video\w* visual image\w*",
    r"pictures? faces? words? speech feedback reward mov\w+ motor emg ecg ekg eog dc sleep\w* n?rem nap wak\w+",
    r"arousal apn\w+ snor\w+ hv\w? hypervent\w* phot\w+ flash\w* art[ei]fact\w* noise rec(ord\w*)? segment clip",
    r"file session run test\w* baseline rest eyes? blink\w* lights? cal\w* imped\w* pulses? drug infusion",
)
_ASIDE = _any_of(r"with w then and after during from in while mit avec con met")  # as in "onset with eye opening"
_NO_EVENT = _any_of(r"test\w* precautions? medic\w* meds? diary history")  # as in "seizure button test"
_LENGTH = re.compile(r"\d[ -]?(s|sec\w*)\b", re.IGNORECASE)  # as in "90 second seizure"
_TAG = re.compile(r"^(comment|marker|note|annotation|event)/", re.IGNORECASE)  # BrainVision's type of marker
_CONTACT = re.compile(r"(?<![^\W_])(?!(?i:sz))[^\W\d_]{1,4}['’]?\d+(?![^\W_])")


def _clauses(name: str) -> list[list[str]]:
    """The words of each part of the text. A contact such as LA2 becomes the word "0"."""
    text = _CONTACT.sub(lambda found: found[0] if _is_known(folded(found[0].rstrip("0123456789"))) else " 0 ", name)
    text = _COMPOUND.sub(r"\1 ", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _TAG.sub("", text))))
    return [re.findall(r"[^\W\d_]+|(?<= )0(?= )", clause) for clause in re.split(r"[,;:(]| - ", text)]


def _is_known(word: str) -> bool:
    return any(pattern.fullmatch(word) for pattern in (_ONSET, _END, _EEG, _OTHER))


def _has(pattern: re.Pattern[str], words: list[str]) -> bool:
    return any(map(pattern.fullmatch, words))


def _qualifies(word: str) -> bool:
    return any(pattern.fullmatch(word) for pattern in (_SEIZURE, _EEG, _SURE, _CLINICAL, _DOUBT))


def _describes(word: str) -> bool:
    return _qualifies(word) or bool(_DESCRIPTION.fullmatch(word))


def _edge_at(words: list[str], at: int) -> Edge | None:
    word, before = words[at], words[at - 1] if at else ""
    if word in _ROMANCE_ENDS:
        return "end" if any(re.fullmatch("cris[ei]s?", other) for other in words) else None
    if word in _LAST_WORDS:  # Not as in "spreads over the grid", "sz going on" or "A1+A2 off".
        is_last = at == len(words) - 1 or (word != "on" and _SEIZURE.fullmatch(before))
        return _LAST_WORDS[word] if is_last and (_qualifies(before) or word in ("over", "ove")) else None
    return "onset" if _ONSET.fullmatch(word) else "end" if _END.fullmatch(word) else None


def _weight(name: str, words: list[str], usual: Weight) -> Weight:
    """Less for a mark that goes by the patient's behaviour, or that voices a doubt."""
    affirmed = words[: next((at for at, word in enumerate(words) if _NEGATION.fullmatch(word)), None)]
    if _has(_CLINICAL, affirmed) and not _has(_EEG, affirmed):
        return min(usual, Weight.CLINICAL)
    return min(usual, Weight.PLAIN) if "?" in name or _has(_DOUBT, words) else usual


def _without_seizure(name: str, words: list[str], clause: list[str], at: int, edge: Edge) -> Meaning | None:
    """An onset or end of something that is not named as a seizure. The word before "onset" tells whose it is."""
    if _has(_OTHER, list(takewhile(lambda word: not _ASIDE.fullmatch(word), clause))):
        return None
    # A short word of capitals is an electrode.
    electrodes = [folded(word) for word in re.findall(r"\b[A-Z]{2,4}\b", name)]
    is_described = [_describes(word) or word in electrodes for word in clause]
    is_term = clause[at].startswith(("ons", "offs"))
    is_qualified = at and (_qualifies(clause[at - 1]) if edge == "end" else _CLINICAL.fullmatch(clause[at - 1]))
    if _has(_EEG, words) or (is_term and all(is_described[:at][-1:])) or is_qualified:
        return Meaning(edge, _weight(name, words, Weight.STATED))
    is_plain = all(is_described[:at] + is_described[at + 1 :])
    return Meaning(edge, Weight.HINT) if is_plain or is_term else None


def names_seizure(name: str) -> bool:
    """Whether the text has a word for a seizure."""
    return any(_has(_SEIZURE, clause) for clause in _clauses(name))


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning | None:
    """None if the text speaks of no seizure, or denies one."""
    clauses = _clauses(name)
    words = [word for clause in clauses for word in clause]
    for clause in clauses:
        for at in range(len(clause)):
            if not (edge := _edge_at(clause, at)):
                continue
            # "No clear onset" and "end of postictal slowing", but not "sz onset during sleep".
            last = max([at, *(n for n, word in enumerate(clause) if _SEIZURE.fullmatch(word) and n < at + 4)][:2])
            if _has(_NEGATION, clause[:last]) or _has(_ABSENCE, clause):
                return None
            if names_seizure(name):
                return Meaning(edge, _weight(name, words, Weight.STATED))
            return _without_seizure(name, words, clause, at, edge)
    if not names_seizure(name) or any(_has(pattern, words) for pattern in (_NEGATION, _ABSENCE, _NO_EVENT)):
        return None
    is_plain = all(map(_describes, words)) and not _LENGTH.search(name)
    return Meaning("onset", _weight(name, words, Weight.PLAIN if is_plain else Weight.REMARK), names_edge=False)
