"""What becomes of a finding after its check against other references, and several findings in one line."""

from collections.abc import Sequence

from synchroscope.analysis.reference_check import Check
from synchroscope.analysis.stats.significance import State
from synchroscope.components import words
from synchroscope.components.statement import Statement

_OPENINGS: dict[State, str] = {
    "shown": "Also shown",
    "explained": "Explained by another cause",
    "not shown": "Not shown",
    "not tested": "Not tested",
}


def after_checks(statement: Statement, checks: Sequence[Check]) -> Statement:
    """It stays shown unless every other reference that can see it loses more than half of its parts."""
    losing = []
    for reference in checks[0].recurs if checks else ():
        if answers := [answer for check in checks if (answer := check.recurs[reference]) is not None]:
            if 2 * sum(answers) >= len(answers):
                return statement
            losing.append(words.CHOICES[reference].lower())
    if not losing:
        return statement
    cause = f"The reference can explain this, as it is gone with the {' or '.join(losing)} one"
    return Statement("explained", f"{cause}: “{statement.text}”")


def summed_up(findings: Sequence[tuple[State, str]], waiting: Sequence[str]) -> str:
    """From the state and topic of each finding, and the topics that are still being computed."""
    sentences = [
        f"{opening}: {', '.join(topics)}."
        for state, opening in _OPENINGS.items()
        if (topics := dict.fromkeys(topic for other, topic in findings if other == state))
    ]
    return " ".join([*sentences, f"Still looking at {', '.join(waiting)}…"] if waiting else sentences)
