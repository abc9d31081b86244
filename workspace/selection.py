"""What the user is looking at. It lives in the URL, so a link or a reload gives the same view."""

from typing import Any, Literal, Self
from urllib.parse import parse_qs, urlencode

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from synchroscope.analysis.clusters.methods.matrix import Method
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.stats.significance import Correction

Range = tuple[float, float]
Test = Literal["", "shuffle", "shift", "phase", "conditions", "baseline"]
ByContact = Literal[
    "clusters",
    "share",
    "window",
    "participation",
    "local-a",
    "local-b",
    "difference",
    "significance",
    "compared",
    "contribution",
    "activating",
    "joining",
    "leaving",
    "strength",
    "seed",
    "latency",
    "electrode",
]
_LISTS = ("channels", "second", "show", "set_a", "set_b", "sort")
_RANGES = ("time", "band", "zoom", "stretch")


class Selection(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    recording: str = ""
    setup: str = ""
    study: str = ""
    lesson: str = ""
    knobs: dict[str, str] = {}  # a lesson's controls, which stand in the address under their own names
    tour: int | None = Field(None, ge=0)
    # Shared by all views.
    time: Range | None = None
    band: Range | None = None
    channels: tuple[str, ...] = ()
    condition: Literal["", "a", "b"] = ""
    zoom: Range | None = None
    # Of one view each.
    measure: str = "hts"
    second: tuple[str, ...] = ()  # the other group, for Rv
    click: Literal["neighbourhood", "first", "second"] = "neighbourhood"
    test: Test = ""
    correction: Correction = "family-wise"
    per_channel: str = "hts_contribution"
    per_pair: str = "plv"
    window: float | None = None
    group: str = ""
    method: Method | None = None
    local: Literal["hts", "s"] = "hts"
    event: int | None = Field(None, ge=0)
    mode: int | None = Field(None, ge=1)
    seizure: int | None = Field(None, ge=1)
    change: Literal["activates", "joins", "leaves"] = "activates"  # what the contacts do in it
    zone: Literal["onset", "resected", "eloquent"] = "onset"  # what a click on a contact marks
    colour: ByContact = "clusters"  # the value that the Contacts and Anatomy pages show
    size: ByContact | Literal["", "equal"] = ""  # "" follows the colour
    form: Literal["flat", "3d"] = "flat"
    set_a: tuple[str, ...] = ()  # the recordings that are compared
    set_b: tuple[str, ...] = ()
    compared: Literal["mean_plv", "share"] = "mean_plv"
    with_study: str = ""  # in the report
    pin: int | None = None
    deck: str = ""
    slide: str = ""  # the key of its pin
    card: str = ""  # a view of the card that is enlarged
    stretch: Range | None = None  # of the patient's course, which has a time axis of its own
    added: str = ""  # one of the recordings that were just dropped
    find: str = ""  # among the recordings
    focus: str = ""
    inspected: str = ""  # the channel that was clicked in the review of cleaning, at the time `at`
    show: tuple[str, ...] = ()  # switches that are on
    sort: tuple[str, ...] = ()  # for each table that is sorted, as "view:asc:field"
    at: float | None = None  # where the traces start
    seconds: float = Field(10, ge=0.1, le=120)
    drag: Literal["select", "bad", "period"] = "select"
    period: str = Field("period", max_length=80)  # the name that a drag gives
    gain: int = Field(0, ge=-16, le=16)
    sensitivity: float | None = Field(None, ge=0.01, le=1e6)  # µV a row; if not given, fitted and then set by `gain`
    montage: Literal["recorded", "bipolar", "average", "analysed"] = "recorded"
    trace_highpass: float | None = Field(None, ge=0.1)  # Hz; these three filter the display alone
    trace_lowpass: float | None = Field(None, ge=0.5)
    trace_notch: float | None = Field(None, ge=10)

    @field_validator(*_RANGES)
    @classmethod
    def _ordered(cls, ends: Range | None) -> Range | None:
        return ends and (round(min(ends), 3), round(max(ends), 3))

    @field_validator("measure", "per_channel", "per_pair")
    @classmethod
    def _fitting_measure(cls, name: str, field: Any) -> str:
        kinds = {"measure": ("group", "pair"), "per_channel": ("channel",), "per_pair": ("pair",)}[field.field_name]
        if name not in MEASURES or MEASURES[name].of not in kinds:
            raise ValueError("no such measure")
        return name

    @classmethod
    def parse(cls, search: str | None) -> Self:
        """Read a query string. A part that makes no sense falls back to its default."""
        query = parse_qs((search or "").removeprefix("?"))
        knobs = {name: texts[0] for name, texts in query.items() if name not in cls.model_fields and "lesson" in query}
        values: dict[str, Any] = {"knobs": knobs}
        for name, texts in query.items():
            if name in cls.model_fields and name != "knobs":
                values[name] = texts if name in _LISTS else texts[0].split(",") if name in _RANGES else texts[0]
        try:
            return cls(**values)
        except ValidationError as error:
            wrong = {problem["loc"][0] for problem in error.errors()}
            return cls(**{name: value for name, value in values.items() if name not in wrong})

    def search(self) -> str:
        values = self.model_dump(exclude_defaults=True)
        values |= {name: "{},{}".format(*values[name]) for name in _RANGES if name in values}
        values |= values.pop("knobs", {})
        return "?" + urlencode(values, doseq=True, safe=",") if values else ""

    def changed(self, **values: Any) -> Self:
        return type(self)(**{**dict(self), **values})

    @property
    def parts(self) -> list[Literal["time", "band", "channels", "condition"]]:
        """Those of the shared ones that are set."""
        return [part for part in ("time", "band", "channels", "condition") if getattr(self, part)]

    def boxed(self, time: Range | None, band: Range | None) -> Self:
        """With this time and band. What was chosen within the last ones lapses."""
        group = self.group if band == self.band else ""
        return self.changed(time=time, band=band, group=group, window=None, event=None, mode=None, at=None)

    def order_of(self, view: str) -> tuple[str, str]:
        """The direction and the field that a table is sorted by. Both are empty for its own order."""
        orders = {name: rest.partition(":")[::2] for name, _, rest in (one.partition(":") for one in self.sort)}
        return orders.get(view, ("", ""))

    def with_order(self, view: str, direction: str = "", field: str = "") -> Self:
        others = [one for one in self.sort if not one.startswith(f"{view}:")]
        return self.changed(sort=[*others, f"{view}:{direction}:{field}"] if field else others)

    def cleared(self) -> Self:
        return self.changed(time=None, band=None, channels=(), second=(), window=None, event=None, group="", zoom=None)
