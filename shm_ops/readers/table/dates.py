"""Dates and times of day in their many spellings, parsed a column at a time."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shm_ops.errors import InputError
from shm_ops.readers.model import NO_TIME, Context, Ints
from shm_ops.readers.table.zones import Zone
from shm_ops.times import DAY, HOUR, MINUTE, SECOND

_MONTHS = (
    "jan|ene|gen|jän", "feb|fév|fev", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|déc|dic",
)  # fmt: skip
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-zéû]*"
_FRACTION = r"(?:[.,:](?P<f>[0-9]+))?"
_HALF = r" ?(?P<half>[ap]\.?m\.?)?"
_CLOCK = (
    rf"(?P<H>[0-9]{{1,2}})[:.-](?P<M>[0-9]{{1,2}})(?:[:.-](?P<S>[0-9]{{1,2}}){_FRACTION})?{_HALF}"
)
_ZONE = r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<zh>[0-9]{1,2}):?(?P<zm>[0-9]{2})?)?"
_ZONE_NAME = r"(?: (?P<named>[a-z]{2,4}t))?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_SPELLINGS = [
    rf"(?P<a>[0-9]{{1,4}})(?P<mark>[-/.年]) ?(?P<b>[0-9]{{1,2}})[-/.月] ?(?P<c>[0-9]{{1,4}})[日.]?"
    rf"(?:(?:[t_:-]|,? +){_CLOCK}{_ZONE}{_ZONE_NAME})?",
    rf"{_WEEKDAY}(?P<a>[0-9]{{1,4}})\.?[-/ ]?(?P<b>{_NAME})\.?,?[-/ ]?(?P<c>[0-9]{{2,4}})"
    rf"(?:(?:[t_:-]|,? +){_CLOCK}{_ZONE}{_ZONE_NAME})?",
    rf"{_WEEKDAY}(?P<b>{_NAME})\.?[-/ ]+(?P<a>[0-9]{{1,2}}),?[-/ ](?P<c>[0-9]{{4}})"
    rf"(?:,? +{_CLOCK}{_ZONE}{_ZONE_NAME})?",
    rf"{_WEEKDAY}(?P<b>{_NAME}) +(?P<a>[0-9]{{1,2}}) {_CLOCK}{_ZONE} (?P<c>[0-9]{{4}})",
    r"(?P<a>(?:19|20)[0-9]{2})(?P<b>[01][0-9])(?P<c>[0-3][0-9])"
    r"(?:[t_ -]?(?P<H>[0-2][0-9]):?"
    rf"(?P<M>[0-5][0-9]):?(?P<S>[0-6][0-9]){_FRACTION}{_ZONE})?",
]
_TIME_OF_DAY = (
    rf"(?P<H>[0-9]{{1,4}}):(?P<M>[0-9]{{1,2}})(?::(?P<S>[0-9]{{1,2}}))?{_FRACTION}{_HALF}"
)
_ANY_DATE = [re.compile(spelling, re.IGNORECASE) for spelling in _SPELLINGS]
_ANY_CLOCK = re.compile(_TIME_OF_DAY + _ZONE, re.IGNORECASE)


def is_date(cell: str) -> bool:
    return 6 <= len(cell) < 80 and any(pattern.fullmatch(cell) for pattern in _ANY_DATE)


def is_clock(cell: str) -> bool:
    return _ANY_CLOCK.fullmatch(cell) is not None


@dataclass(frozen=True)
class _Parts:
    """The groups of one spelling, for the rows that match it."""

    rows: Ints
    groups: pa.StructArray

    @classmethod
    def find(cls, cells: pa.Array, pattern: str) -> "_Parts":
        groups = pc.extract_regex(cells, f"^{pattern}$")
        rows = np.flatnonzero(groups.is_valid().to_numpy(zero_copy_only=False))
        return cls(rows, groups.take(rows))

    def text(self, name: str) -> pa.Array:
        if self.groups.type.get_field_index(name) < 0:
            return pa.repeat("", len(self.rows))
        return self.groups.field(name)

    def length(self, name: str) -> Ints:
        return np.asarray(pc.utf8_length(self.text(name)), dtype=np.int64)

    def starts(self, name: str, prefix: str) -> NDArray[np.bool_]:
        return np.asarray(pc.starts_with(self.text(name), prefix))

    def number(self, name: str) -> Ints:
        return np.asarray(pc.utf8_lpad(self.text(name), 1, "0").cast(pa.int64()))

    def fraction(self) -> Ints:
        digits = pc.utf8_rpad(pc.utf8_slice_codeunits(self.text("f"), 0, 9), 9, "0")
        return np.asarray(digits.cast(pa.int64()))

    def time_of_day(self) -> Ints:
        hour = self.number("H")
        hour = np.where(self.length("half") > 0, hour % 12 + 12 * self.starts("half", "p"), hour)
        return hour * HOUR + self.number("M") * MINUTE + self.number("S") * SECOND + self.fraction()


class Dates:
    """Reads one column of dates, block after block."""

    def __init__(self, context: Context, order: str | None = None, zone: str | None = None) -> None:
        self._context = context
        self._order = context.options.date_order or order
        self.zone = Zone(context, zone)

    def one(self, text: str) -> int | None:
        """A date from a header."""
        instant = int(self.parse(pa.array([text]))[0])
        if instant == NO_TIME and text.strip():
            self._context.note(f"The header's date {text[:40]!r} cannot be read: give --start.")
        return None if instant == NO_TIME else instant

    def parse(self, cells: pa.Array) -> Ints:
        """UTC nanoseconds, and ``NO_TIME`` for what is not a date."""
        for zone in ("UTC", None):
            try:
                cells[:1].cast(pa.timestamp("ns", zone))
                times = nanoseconds(cells.cast(pa.timestamp("ns", zone)))
            except pa.ArrowInvalid:
                continue
            return times if zone else self.zone.to_utc(times)
        return self._parse_spellings(_tidy(cells))

    def _parse_spellings(self, cells: pa.Array) -> Ints:
        times = np.full(len(cells), NO_TIME)
        local = np.zeros(len(cells), dtype=bool)
        left = np.arange(len(cells))
        for spelling in _SPELLINGS:
            parts = _Parts.find(cells.take(left), spelling)
            if len(parts.rows):
                rows = left[parts.rows]
                times[rows] = self._instants(parts, cells[rows[0]].as_py())
                local[rows] = (parts.length("utc") + parts.length("sign")) == 0
                left = np.delete(left, parts.rows)
        if local.any():
            times[local] = self.zone.to_utc(times[local])
        return times

    def _instants(self, parts: _Parts, example: str) -> Ints:
        if parts.length("named").any() and self._context.options.timezone is None:
            raise InputError(f"the zone in {example.upper()!r} can mean several: give --timezone")
        year, month, day = self._calendar(parts, example)
        valid = (year >= 1700) & (year <= 2250) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0)
        clock = parts.time_of_day()
        valid &= (days.astype("datetime64[M]") == months) & (clock <= DAY)
        valid &= (parts.number("M") < 60) & (parts.number("S") <= 60)
        offset = parts.number("zh") * HOUR + parts.number("zm") * MINUTE
        offset = np.where(parts.starts("sign", "-"), -offset, offset)
        return np.where(valid, days.astype(np.int64) * DAY + clock - offset, NO_TIME)

    def _calendar(self, parts: _Parts, example: str) -> tuple[Ints, Ints, Ints]:
        a, c = parts.number("a"), parts.number("c")
        named = not parts.text("b")[0].as_py().isdigit()
        b = _month_numbers(parts.text("b")) if named else parts.number("b")
        year_first = parts.length("a") > 2
        if self._order == "ymd":
            year_first |= parts.length("c") <= 2
        year, day, month = np.where(year_first, a, c), np.where(year_first, c, a), b
        rest = ~year_first
        if not named and rest.any():
            dotted = bool(parts.starts("mark", ".").all())
            if self._month_first(a[rest], b[rest], dotted, example):
                day, month = np.where(rest, b, day), np.where(rest, a, b)
        if (year < 100).any() and self._context.options.date_order is None:
            self._context.note(
                "Two-digit years were taken to come last in the date. If first: --date-order ymd."
            )
        return np.where(year < 100, year + np.where(year < 70, 2000, 1900), year), month, day

    def _month_first(self, a: Ints, b: Ints, dotted: bool, example: str) -> bool:
        day_first = bool(((a > 12) & (a <= 31) & (b <= 12)).any())
        month_first = bool(((b > 12) & (b <= 31) & (a <= 12)).any())
        if self._order not in ("dmy", "mdy"):
            if day_first != month_first or (dotted and not month_first):
                self._order = "mdy" if month_first else "dmy"
            elif (a != b).any():
                raise InputError(
                    f"dates such as {example!r} may have the day or the month first: "
                    "give --date-order dmy or --date-order mdy"
                )
        elif (day_first, month_first) == (self._order == "mdy", self._order == "dmy"):
            raise InputError(f"dates from {example!r} on are not {self._order}: check --date-order")
        return self._order == "mdy"


class TimesOfDay:
    """Reads a column that has no dates, as time since its first row. It may pass midnight."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._shift = 0

    def parse(self, cells: pa.Array) -> Ints:
        times = np.full(len(cells), NO_TIME)
        parts = _Parts.find(_tidy(cells), _TIME_OF_DAY + _ZONE)
        if not len(parts.rows):
            return times
        clock, turn = parts.time_of_day(), DAY
        if not parts.length("S").any() and parts.length("f").any():  # A spreadsheet's mm:ss.0
            clock = parts.number("H") * MINUTE + parts.number("M") * SECOND + parts.fraction()
            turn = HOUR
        if self._last is None:
            self._last, self._shift = int(clock[0]), -int(clock[0])
        steps = np.diff(clock, prepend=self._last)
        shifts = self._shift + turn * np.cumsum(steps < -turn // 2)
        self._last, self._shift = int(clock[-1]), int(shifts[-1])
        times[parts.rows] = clock + shifts
        return times


def nanoseconds(array: pa.Array) -> Ints:
    return np.asarray(array.cast(pa.int64()).fill_null(NO_TIME))


def _tidy(cells: pa.Array) -> pa.Array:
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.replace_substring(cells, "\u202f", " ")))


def _month_numbers(names: pa.Array) -> Ints:
    coded = names.dictionary_encode()
    numbers = [
        next(number for number, month in enumerate(_MONTHS, 1) if re.match(month, name))
        for name in coded.dictionary.to_pylist()
    ]
    return np.array(numbers)[coded.indices.to_numpy()]
