"""The text of one packed point, version 1. docs/stores.md specifies it for gateways.

``shm1 <count> <step> <time type> <value type> <decimals> <base64>``
"""

import binascii
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm_ops.stores.columns import Column
from shm_ops.times import LATEST, MINUTE

MAGIC = "shm1"
MAX_SAMPLES = 3000
"""With the widest times and values, this many still fit InfluxDB's 64 KB for a string."""
MAX_SPAN = MINUTE
"""A point's samples lie less than this after its time, which bounds how far a read looks back."""

_INTEGERS = {name: np.dtype(f"<{name}") for name in ("i1", "i2", "i4", "i8")}
_VALUES = _INTEGERS | {name: np.dtype(f"<{name}") for name in ("f4", "f8")}
_MAX_DECIMALS = 15


def pack(column: Column) -> Iterator[tuple[int, str]]:
    """The time and text of each point for these samples, whose times must increase."""
    times, low = column.times, 0
    while low < len(times):
        limit = min(int(times[low]) + MAX_SPAN, LATEST + 1)
        high = low + int(np.searchsorted(times[low : low + MAX_SAMPLES], limit))
        yield int(times[low]), _text(column.take(slice(low, high)))
        low = high


def _text(column: Column) -> str:
    steps = np.diff(column.times)
    step, time_type, body = 0, "-", b""
    if len(steps):
        least, most = int(steps.min()), int(steps.max())
        step = (least + most) // 2
        if least != most:
            time_type = _narrowest(most - step)
            body = (steps - step).astype(_INTEGERS[time_type]).tobytes()
    value_type, decimals, values = _lossless(column.values)
    payload = binascii.b2a_base64(body + values.tobytes(), newline=False).decode()
    return f"{MAGIC} {len(values)} {step} {time_type} {value_type} {decimals} {payload}"


def _narrowest(magnitude: float) -> str:
    return next(name for name, kind in _INTEGERS.items() if magnitude <= np.iinfo(kind).max)


def _lossless(values: NDArray[np.float64]) -> tuple[str, int, NDArray[Any]]:
    """The narrowest form that gives every value back: scaled integers, float32 or float64."""
    with np.errstate(over="ignore", invalid="ignore"):
        scales = 10.0 ** np.arange(_MAX_DECIMALS + 1)[:, None]
        head = values[:16]
        for decimals in np.flatnonzero((np.rint(head * scales) / scales == head).all(axis=1)):
            scale = float(10 ** int(decimals))
            scaled = np.rint(values * scale)
            largest = np.abs(scaled).max()
            if not largest < 2**31:
                break
            if np.array_equal(scaled / scale, values):
                name = _narrowest(largest)
                return name, int(decimals), scaled.astype(_INTEGERS[name])
        single = values.astype("<f4")
    if np.array_equal(single, values, equal_nan=True):
        return "f4", 0, single
    return "f8", 0, values.astype("<f8")


def unpack(time: int, text: str) -> Column:
    """The samples of one point. Raises ``ValueError`` saying what is wrong with it."""
    words = text.split(" ", 6)
    if words[0] != MAGIC:
        newer = words[0].startswith("shm") and words[0][3:].isdigit()
        raise ValueError(
            f"its layout {words[0]} is newer than this release reads: upgrade shm-ops"
            if newer
            else f"it does not start with {MAGIC!r}"
        )
    if len(words) != 7 or words[3] not in ("-", *_INTEGERS) or words[4] not in _VALUES:
        raise ValueError("its header is not 'shm1 count step time-type value-type decimals'")
    count, step, decimals = int(words[1]), int(words[2]), int(words[5])
    if count < 1 or not 0 <= step < MAX_SPAN or not 0 <= decimals <= _MAX_DECIMALS:
        raise ValueError("its count, step or decimals is out of range")
    body = binascii.a2b_base64(words[6])
    time_type, value_type = _INTEGERS.get(words[3]), _VALUES[words[4]]
    offset = 0 if time_type is None else (count - 1) * time_type.itemsize
    if len(body) != offset + count * value_type.itemsize:
        raise ValueError(f"its {len(body)} bytes are not the {count} samples it announces")
    values = np.frombuffer(body, value_type, count, offset).astype(np.float64)
    if decimals:
        values /= float(10**decimals)
    jitter = None if time_type is None else np.frombuffer(body, time_type, count - 1)
    return Column(_times(time, count, step, jitter), values)


def _times(time: int, count: int, step: int, jitter: NDArray[Any] | None) -> NDArray[np.int64]:
    if jitter is None or count == 1:
        if count == 1 or (step > 0 and (count - 1) * step < MAX_SPAN):
            return np.arange(count, dtype=np.int64) * step + time
    else:
        steps = jitter.astype(np.int64) + step
        if steps.min() > 0 and steps.max() < MAX_SPAN and steps.sum() < MAX_SPAN:
            return np.cumsum(np.concatenate([np.array([time], np.int64), steps]))
    raise ValueError("its times must increase and span less than 60 s")
