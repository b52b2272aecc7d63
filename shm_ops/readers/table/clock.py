"""A time column of any kind to nanoseconds: dates, times of day, epochs and relative numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shm_ops.errors import InputError
from shm_ops.readers.model import NO_TIME, Context, Floats, Ints
from shm_ops.readers.options import TIME_UNITS
from shm_ops.readers.table import names
from shm_ops.readers.table.columns import Column, Header, Kind
from shm_ops.readers.table.dates import Dates, TimesOfDay, nanoseconds
from shm_ops.readers.table.numbers import Numbers, is_text
from shm_ops.times import DAY, SECOND, YEAR

LABVIEW_EPOCH = -2_082_844_800
"""1904, in Unix seconds."""

_EPOCHS = {"excel": -25_569, "matlab": -719_529, "labview": LABVIEW_EPOCH}
_PLAUSIBLE = (20 * YEAR, 95 * YEAR)
_SI = ("s", "ms", "us", "ns")
_RANGE = 9e18


class Clock:
    """Reads the times of one table from one column, or from several that make up a date."""

    def __init__(
        self, columns: list[Column], header: Header, numbers: Numbers, context: Context
    ) -> None:
        self.columns = columns
        self._column, self._numbers, self._context = columns[0], numbers, context
        self._dates = Dates(
            context, header.date_order, header.timezone or names.zone_in(columns[0].name)
        )
        self._times_of_day = TimesOfDay()
        self._unit = ""
        self.absolute = len(columns) > 1 or self._column.kind is Kind.DATE
        if not self.absolute and self._column.kind is Kind.NUMBER:
            self._unit = self._choose_unit(self._column.values[np.isfinite(self._column.values)])

    def times(self, arrays: dict[int, pa.Array]) -> Ints:
        array = arrays[self._column.place]
        if len(self.columns) > 1:
            return self._dates.parse(self._joined(arrays))
        if pa.types.is_temporal(array.type):
            return self._typed(array)
        if self._column.kind is Kind.DATE:
            return self._dates.parse(array.cast(pa.string()))
        if self._column.kind is Kind.CLOCK:
            return self._times_of_day.parse(array)
        times = self._numeric(array)
        return self._dates.zone.to_utc(times) if self._unit in ("excel", "matlab") else times

    def _joined(self, arrays: dict[int, pa.Array]) -> pa.Array:
        parts = [pc.utf8_trim_whitespace(arrays[c.place].cast(pa.string())) for c in self.columns]
        if len(parts) == 2:  # A spreadsheet's date cell has a midnight of its own.
            day = pc.replace_substring_regex(parts[0], r"[T ]00:00(:00(\.0+)?)?$", "")
            return pc.binary_join_element_wise(day, parts[1], " ")
        day = pc.binary_join_element_wise(*parts[:3], "-")
        clock = pc.binary_join_element_wise(*[*parts[3:], "0", "0", "0"][:3], ":")
        return pc.binary_join_element_wise(day, clock, " ")

    def _typed(self, array: pa.Array) -> Ints:
        if pa.types.is_time(array.type):
            return self._times_of_day.parse(array.cast(pa.string()))
        try:
            if pa.types.is_duration(array.type):
                return nanoseconds(array.cast(pa.duration("ns")))
            zone = getattr(array.type, "tz", None)
            times = nanoseconds(array.cast(pa.timestamp("ns", zone)))
        except pa.ArrowInvalid:
            raise InputError(f"{self._column.name} has dates outside 1678 to 2261") from None
        return times if zone else self._dates.zone.to_utc(times)

    def _numeric(self, array: pa.Array) -> Ints:
        size, epoch = TIME_UNITS[self._unit], _EPOCHS.get(self._unit, 0)
        values = self._values(array) + epoch
        valid = np.abs(values) < _RANGE / size
        if self.absolute:
            valid &= values != epoch  # A clock that is not yet set writes 0.
        values = np.where(valid, values, 0)
        whole = np.floor(values)
        grain = 1 if not self.absolute else 1000 if size <= SECOND else 10_000
        times = whole.astype(np.int64) * size
        times += np.rint((values - whole) * (size / grain)).astype(np.int64) * grain
        if np.abs(values).max(initial=0) > 2**53:
            times = np.where(valid, _exact_integers(array, times // size) * size, 0)
        return np.where(valid, times, NO_TIME)

    def _values(self, array: pa.Array) -> Floats:
        if is_text(array) and self._numbers.is_pointed(self._column.name):
            try:
                return np.asarray(array.cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
        return self._numbers.parse(self._column.name, array)[0]

    def _choose_unit(self, values: Floats) -> str:
        column = self._column
        stated = self._context.options.time_unit or names.time_unit(column.name, column.unit)
        middle = float(np.median(values)) if len(values) else 0.0
        steps = np.diff(values)
        step = float(np.median(np.abs(steps[steps != 0]))) if steps.any() else 0.0
        if stated in (None, "s") and not self._context.options.time_unit and 3e9 <= middle < 4.3e9:
            return self._assume("labview", "LabVIEW's seconds since 1904", True)
        if stated:
            self.absolute = stated in _EPOCHS or middle * TIME_UNITS[stated] >= _PLAUSIBLE[0]
            if middle * TIME_UNITS[stated] > _RANGE and stated not in _EPOCHS:
                raise InputError(f"{column.name} is too large to be in {stated}: check --time-unit")
            return stated
        for unit in _SI:
            if _PLAUSIBLE[0] <= middle * TIME_UNITS[unit] <= _PLAUSIBLE[1]:
                return self._assume(unit, f"Unix time in {unit}", True)
        rate = self._context.options.rate_hz or 0
        for unit in _SI:
            if 0.5 < step * TIME_UNITS[unit] / SECOND * rate < 2:
                return unit
        for unit in ("excel", "matlab"):
            if _PLAUSIBLE[0] <= (values[:1] + _EPOCHS[unit]).sum() * DAY <= _PLAUSIBLE[1]:
                if _counts_days(step) or "date" in column.name.casefold():
                    return self._assume(unit, f"{unit.title()} dates", True)
                if step > 0.2 or not _is_round(step, 0.02):
                    raise self._unclear(middle, f"{unit}, s or ms")
        if abs(middle) >= 1e8:
            raise self._unclear(middle, "s, ms, us or ns")
        return self._assume("s", "seconds", False) if step >= 1 or middle > 30_000 else "s"

    def _unclear(self, value: float, units: str) -> InputError:
        return InputError(
            f"the unit of {self._column.name} is not clear from values such as {value:.12g}: "
            f"give --time-unit {units}"
        )

    def _assume(self, unit: str, meaning: str, absolute: bool) -> str:
        self._context.note(f"{self._column.name} was read as {meaning}. --time-unit sets its unit.")
        self.absolute = absolute
        return unit


def _counts_days(step: float) -> bool:
    """Whether a step is a round number of seconds only when it is read as days."""
    if not 0 < step < 1:
        return False
    return step < 1e-5 or (not _is_round(step, 1e-4) and _is_round(step * 86_400, 1e-3))


def _is_round(step: float, error: float) -> bool:
    if step <= 0:
        return True
    nearest = (float(f"{step:.2g}" if error < 0.01 else f"{step:.1g}"), 2.0 ** round(np.log2(step)))
    return any(abs(value / step - 1) < error for value in (*nearest, 0.0025))


def _exact_integers(array: pa.Array, rounded: Ints) -> Ints:
    """Nanosecond epochs have more digits than a float holds."""
    if is_text(array):
        cells = pc.utf8_trim_whitespace(array)
        whole = pc.match_substring_regex(cells, "^([1-8][0-9]{18}|[0-9]{1,18})$")
        array = pc.if_else(whole, cells, None)
    elif not pa.types.is_integer(array.type):
        return rounded
    exact = nanoseconds(array.cast(pa.int64(), safe=False))
    return np.where(exact == NO_TIME, rounded, exact)
