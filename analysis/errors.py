"""The errors that users see, and helpers that word them."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or setting that cannot work. The message names the cause and the remedy."""


class RateNeededError(InputError):
    """The file does not state its sampling rate, so the user must."""

    def __init__(self, cause: str = "The file does not state its sampling rate.") -> None:
        super().__init__(f"{cause} Give the sampling rate in Hz (sfreq).")


def listing(names: Iterable[str], most: int = 8) -> str:
    """Join names for a sentence, cutting a long list short."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the likeliest meant."""
    by_lower_case = {option.lower(): option for option in known}
    if close := get_close_matches(name.lower(), by_lower_case, n=1):
        remedy = f'Did you mean "{by_lower_case[close[0]]}"?'
    elif by_lower_case:
        remedy = f"Choose from {listing(by_lower_case.values())}."
    else:
        remedy = f"This recording has no {what}s."
    return InputError(f'There is no {what} named "{name}". {remedy}')
