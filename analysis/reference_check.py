"""Whether the findings of one reference appear again with others."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from synchroscope.analysis.recording.preparation.reference import contacts_of

Verdict = Literal["holds", "depends", "fails", "unchecked"]
_SIGNIFICANT = 0.05
_LEAST_SHARED = 0.5  # of each of two clusters' channels
_DELAY_TOLERANCE = 0.01  # s; a wrong cycle or a flipped pair errs by more


@dataclass(frozen=True)
class Cluster:
    letter: str
    channels: tuple[str, ...]


@dataclass(frozen=True)
class Difference:
    channel: str
    is_higher_in_a: bool
    joins: bool = False  # It is a contact that joins a seizure, whose baseline is A.


@dataclass(frozen=True)
class Arrow:
    source: str
    sink: str
    delay: float
    band: tuple[float, float]
    span: tuple[float, float]
    may_be_longer: bool = False  # The pair also shares a signal without delay, which shortens the estimate.


Finding = Cluster | Difference | Arrow


@dataclass(frozen=True)
class Findings:
    """What one result shows, and the channels in which it could have shown anything."""

    items: Sequence[Finding]
    channels: Sequence[str]


@dataclass(frozen=True)
class Check:
    finding: Finding
    recurs: dict[str, bool | None]  # by reference; None if that has no channels there

    @property
    def verdict(self) -> Verdict:
        answers = [answer for answer in self.recurs.values() if answer is not None]
        return "unchecked" if not answers else "holds" if all(answers) else "depends" if any(answers) else "fails"


def recurring_clusters(result: xr.Dataset) -> list[Cluster]:
    names, members = result["channel"].values, result["group_members"].values.astype(bool)
    return [
        Cluster(str(letter), tuple(names[row].tolist()))
        for letter, row in zip(result["group"].values, members, strict=True)
    ]


def differences(p_corrected: xr.DataArray, difference: xr.DataArray) -> list[Difference]:
    """The channels that differ significantly, the largest difference first."""
    names, values = difference["channel"].values, difference.values
    return [
        Difference(str(names[index]), bool(values[index] > 0))
        for index in np.argsort(-np.abs(values), kind="stable")
        if p_corrected.values[index] <= _SIGNIFICANT
    ]


def joining_contacts(joins: xr.DataArray) -> list[Difference]:
    """The earliest first."""
    return [Difference(str(name), False, joins=True) for name in joins.to_series().dropna().sort_values().index]


def clear_arrows(result: xr.Dataset) -> list[Arrow]:
    """The strongest first."""
    events = result.to_dataframe().sort_values("score", ascending=False, kind="stable")
    clear = events[~events["zero_lag"] & ~events["ambiguous"]]
    return [
        Arrow(
            event["source"],
            event["sink"],
            event["delay"],
            (event["fmin"], event["fmax"]),
            (event["tmin"], event["tmax"]),
            bool(event["mixed"]),
        )
        for event in clear.to_dict("records")
    ]


def _delays_agree(first: Arrow, second: Arrow) -> bool:
    shorter, longer = sorted((first, second), key=lambda arrow: arrow.delay)
    return shorter.may_be_longer or longer.delay - shorter.delay <= _DELAY_TOLERANCE


def _overlap(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return first[0] <= second[1] and second[0] <= first[1]


# Each test gets `stand_ins`: the channels of the other reference that share a contact with a channel.
StandIns = Callable[[str], frozenset[str]]


def _cluster_recurs(cluster: Cluster, others: Sequence[Finding], stand_ins: StandIns) -> bool | None:
    places = [channels for channels in map(stand_ins, cluster.channels) if channels]
    area = frozenset[str]().union(*places)
    if len(area) < 2 or len(places) < max(_LEAST_SHARED * len(cluster.channels), 2):
        return None

    def is_alike(members: frozenset[str]) -> bool:
        n_kept = sum(bool(channels & members) for channels in places)
        # Both ways, or a cluster of the whole implant would confirm every other.
        return n_kept >= max(_LEAST_SHARED * len(places), 2) and len(members & area) >= _LEAST_SHARED * len(members)

    return any(is_alike(frozenset(other.channels)) for other in others if isinstance(other, Cluster))


def _difference_recurs(difference: Difference, others: Sequence[Finding], stand_ins: StandIns) -> bool | None:
    channels = stand_ins(difference.channel)
    return any(replace(difference, channel=name) in others for name in channels) if channels else None


def _arrow_recurs(arrow: Arrow, others: Sequence[Finding], stand_ins: StandIns) -> bool | None:
    sources, sinks = stand_ins(arrow.source), stand_ins(arrow.sink)
    if not (sources and sinks) or len(sources | sinks) < 2:
        return None
    return any(
        isinstance(other, Arrow)
        and other.source in sources
        and other.sink in sinks
        and _delays_agree(other, arrow)
        and _overlap(other.band, arrow.band)
        and _overlap(other.span, arrow.span)
        for other in others
    )


def _recurs(finding: Finding, others: Sequence[Finding], stand_ins: StandIns) -> bool | None:
    if isinstance(finding, Cluster):
        return _cluster_recurs(finding, others, stand_ins)
    if isinstance(finding, Difference):
        return _difference_recurs(finding, others, stand_ins)
    return _arrow_recurs(finding, others, stand_ins)


def _stand_ins(channels: Sequence[str], contacts: Collection[str]) -> StandIns:
    users: dict[str, set[str]] = {}
    for channel in channels:
        for contact in contacts_of(channel, contacts):
            users.setdefault(contact, set()).add(channel)
    return lambda name: frozenset(user for contact in contacts_of(name, contacts) for user in users.get(contact, ()))


def check_findings(
    findings: Sequence[Finding], others: Mapping[str, Findings], contacts: Collection[str]
) -> list[Check]:
    """`others` are by reference. `contacts` are the recorded channels, of which a bipolar one stands for two."""
    stand_ins = {reference: _stand_ins(other.channels, set(contacts)) for reference, other in others.items()}
    return [
        Check(finding, {name: _recurs(finding, other.items, stand_ins[name]) for name, other in others.items()})
        for finding in findings
    ]
