"""What cleaning did to the open recording, for the pages that show it."""

from contextlib import suppress
from functools import lru_cache

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.cleaning.record import Step
from synchroscope.analysis.recording.cleaning.review import Review
from synchroscope.pages.runtime.context import Context, NotReadyError

STEP_LABELS: dict[Step, str] = {
    "dropouts": "Flat, saturated, filled or missing stretches",
    "marked": "Spans marked as artefacts",
    "pulses": "Marked stimulation",
    "bridges": "Bridged or copied electrodes",
    "heartbeat": "Heartbeat",
    "eyes": "Blinks and eye movements",
    "trials": "Trials with gross artefacts",
}


@lru_cache(maxsize=8)
def _parsed(text: str) -> Review:
    return Review.model_validate_json(text)


def review_of(context: Context) -> Review:
    return _parsed(context.unlisted(context.plan.review()).attrs["review"])


def ready_review(context: Context) -> Review | None:
    """For a view that does not wait for the cleaning."""
    with suppress(NotReadyError, InputError):
        return review_of(context)
    return None


def left_out_channels(context: Context) -> dict[str, str]:
    """Why each channel is not analysed. Those that cleaning leaves out join them once it is done."""
    review, flags = ready_review(context), {channel.name: channel.flags for channel in context.summary.channels}
    marked = {name: ", ".join(flags[name]) or "marked bad" for name in context.setup.preparation.bads}
    return marked | (review.cleaning.left_out if review else {})
