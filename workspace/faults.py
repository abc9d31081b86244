"""What the user is told when something other than the input goes wrong."""

import logging
import traceback

from synchroscope.analysis.errors import InputError

log = logging.getLogger("synchroscope")


def explained(error: BaseException, doing: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Resample, or use fewer channels or trials."
    if isinstance(error, PermissionError):
        return "A file on the server is open in another program, or is protected. Close it there, and try again."
    if isinstance(error, OSError):
        return f"The server's disk refused ({error.strerror}). Nothing stored is lost. Make room on it, and try again."
    # Where it happened, but not the message, which could quote the file.
    kind = type(error).__name__
    log.error("%s in %s\n%s", kind, doing, "".join(traceback.format_tb(error.__traceback__)))
    return f"Synchroscope made an error ({kind}). Try other settings, and report it with the server's log."
