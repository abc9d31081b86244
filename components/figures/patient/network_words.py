"""What can be said of a patient's networks."""

import numpy as np
import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.patient.networks import NIGHT, PHASES
from synchroscope.components.statement import Statement

NIGHT_WORDS = f"{NIGHT[0]}:00 to {NIGHT[1]}:00"


def _count(shares: xr.DataArray) -> tuple[int, int]:
    """The seizures with the network, and those with any window."""
    return int((shares > 0).sum()), int(shares.notnull().sum())


def counts(network: xr.Dataset) -> list[str]:
    """Of one network, as "in 7 of 8 seizures" and "before 2 of 8"."""
    during, before = _count(network["during_share"]), _count(network["before_share"])
    phrases = [f"in {during[0]} of {counted(during[1], 'seizure')}"] if during[1] else []
    return [*phrases, f"before {before[0]} of {before[1]}"] if before[1] else phrases


def main_phase(network: xr.Dataset) -> str:
    """Where one network belongs: to the seizures only if it is present twice as much there as between them."""
    between, *others = network["share"].values.tolist()
    if np.isnan(others).all() or np.nanmax(others) < 2 * between:
        return PHASES[0]
    return PHASES[1 + int(np.nanargmax(others))]


def _p(p: float) -> str:
    return f"p = {p:.3f}"


def tie(network: xr.Dataset, name: str) -> Statement:
    """Whether one network is tied to the time "before" or "during" seizures, or to the "time of day"."""
    one, letter = network.sel(tie=name), network["network"].item()
    state, n_units = one["state"].item(), int(one["n_units"])
    if name == "time of day":
        units, claim = counted(n_units, "day"), "keeps to the same hours each day"
        detail = f"{float(network['night_share']):.0%} of the night and {float(network['day_share']):.0%} of the day"
    else:
        units, claim = counted(n_units, "seizure"), f"is present more {name} seizures"
        other = "between" if network["share"].sel(phase="between").notnull() else "before"
        shares = [float(network["share"].sel(phase=phase)) for phase in (name, other)]
        detail = f"{shares[0]:.0%} of that time, against {shares[1]:.0%} {other} them"
    p = _p(float(one["p_corrected"]))
    texts = {
        "shown": f"Network {letter} {claim}: {detail} ({units}, {p}).",
        "explained": f"Network {letter} {claim}, but the time of day can explain that.",
        "not shown": f"Not shown that network {letter} {claim} ({units}, {p}).",
        "not tested": f"Not tested whether network {letter} {claim}.",
    }
    return Statement(state, texts[state])


def findings(result: xr.Dataset, has_clock: bool) -> list[Statement]:
    """Those that are shown or explained, and then one line for each kind of tie that no network has."""
    networks = [result.sel(network=letter) for letter in result["network"].values.tolist()]
    statements, rest = [], []
    for name in result["tie"].values.tolist():
        own = [tie(network, name) for network in networks]
        statements += [one for one in own if one.state in ("shown", "explained")]
        states, n_units = {one.state for one in own}, int(result["n_units"].sel(tie=name))
        if not own or states & {"shown", "explained"} or (name != "time of day" and not result.sizes["seizure"]):
            continue
        topic = "the time of day" if name == "time of day" else f"the time {name} seizures"
        units = counted(n_units, "day" if name == "time of day" else "seizure")
        if "not shown" in states:
            rest.append(Statement("not shown", f"No network is shown to be tied to {topic}, with {units}."))
        else:
            lack = "the files give no clock" if not has_clock else "there is too little time between seizures"
            lack = "less than a day was recorded" if has_clock and name == "time of day" else lack
            reason = f"{units} {'is' if n_units == 1 else 'are'} too few" if n_units else lack
            rest.append(Statement("not tested", f"Ties to {topic} were not tested: {reason}."))
    return [*sorted(statements, key=lambda one: one.state != "shown"), *rest]
