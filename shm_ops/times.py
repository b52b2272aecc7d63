"""Instants and durations. Inside shm-ops both are integer nanoseconds, instants since 1970 UTC."""

import re
import time
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from shm_ops.errors import InputError

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY + 6 * HOUR

EARLIEST = -(2**63) + 2
LATEST = 2**63 - 2
"""The range of timestamps that InfluxDB accepts."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {
    "ms": SECOND // 1000,
    "s": SECOND,
    "min": MINUTE,
    "m": MINUTE,
    "h": HOUR,
    "d": DAY,
    "w": 7 * DAY,
}
_TERM = r"\s*(\d+(?:\.\d*)?|\.\d+)\s*(ms|s|min|m|h|d|w)\s*"


def now() -> int:
    return time.time_ns()


def parse_duration(text: str) -> int:
    """Read a duration such as ``800s``, ``1h30m`` or ``150d``.

    >>> parse_duration("1.5s")
    1500000000
    """
    if not re.fullmatch(f"(?:{_TERM})+", text):
        raise InputError(
            f"{text!r} is not a duration: write a number and a unit (ms, s, m, h, d, w), "
            "such as 800s, 80h or 150d"
        )
    total = sum(int(Decimal(number) * _UNITS[unit]) for number, unit in re.findall(_TERM, text))
    if total > 200 * YEAR:
        raise InputError(f"the duration {text!r} is over 200 years: check its unit")
    return total


def format_duration(duration: float) -> str:
    """Round a duration for a person to read.

    >>> format_duration(90 * MINUTE)
    '90 min'
    """
    for unit, size in (("d", DAY), ("h", HOUR), ("min", MINUTE)):
        if abs(duration) >= 2 * size:
            return f"{round(duration / size, 1):g} {unit}"
    return f"{duration / SECOND:.3g} s"


def parse_time(value: str | date, timezone: str = "UTC") -> int:
    """Read an ISO 8601 date or time. One without an offset is local to ``timezone``.

    >>> parse_time("1970-01-01T01:00:01", "Europe/Zurich")
    1000000000
    """
    text = value.strip() if isinstance(value, str) else value.isoformat()
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{text!r} is not a time: write it as 2025-03-01 or 2025-03-01T14:30:00Z"
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"{text} is skipped or repeated when the clocks change in {timezone}: "
                "add its offset from UTC, such as +01:00"
            )
    instant = (moment - _EPOCH) // timedelta(microseconds=1) * 1000
    if not EARLIEST <= instant <= LATEST:
        raise InputError(f"{text} is outside the years 1678 to 2261: check the year")
    return instant


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(instant) // 1000)


def is_elapsed(instant: int) -> bool:
    """Whether a time counts from the start of an undated file, which puts it near 1970."""
    return abs(instant) < 10 * YEAR


def format_time(instant: int) -> str:
    """ISO 8601 in UTC, to the second; or elapsed seconds, for a file with no dates.

    >>> format_time(20_000 * DAY), format_time(90 * SECOND)
    ('2024-10-04T00:00:00Z', '90 s')
    """
    if is_elapsed(instant):
        return f"{round(instant / SECOND, 1):.10g} s"
    return to_datetime(instant).strftime("%Y-%m-%dT%H:%M:%SZ")
