"""Line protocol, in bodies small enough for every version of InfluxDB."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shm_ops.stores.series.base import Frame, Record, Series, Value

MAX_BODY_BYTES = 4 << 20
_MEASUREMENT = str.maketrans({",": r"\,", " ": r"\ "})
_KEY = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_LONGEST_NUMBER = 26


@lru_cache(maxsize=4096)
def _escaped(name: str) -> str:
    return name.translate(_KEY)


def _series_key(series: Series) -> str:
    tags = sorted(series.tags.items())
    pairs = (f",{_escaped(key)}={_escaped(value)}" for key, value in tags)
    return series.measurement.translate(_MEASUREMENT) + "".join(pairs)


def frame_bodies(series: Series, frame: Frame, only: list[int] | None = None) -> Iterator[bytes]:
    """Every row must have a value in some column. Arrow prints floats so that they round-trip."""
    if only is not None:
        frame = Frame(frame.times[only], {name: own[only] for name, own in frame.columns.items()})
    head = _series_key(series) + " "
    keys = [_escaped(name) + "=" for name in frame.columns]
    longest = sum(len(text.encode()) + _LONGEST_NUMBER for text in (head, *keys))
    rows = max(MAX_BODY_BYTES // longest, 1)
    for low in range(0, len(frame), rows):
        part = slice(low, low + rows)
        pairs = [
            _join(key, _printed(values[part]))
            for key, values in zip(keys, frame.columns.values(), strict=True)
        ]
        fields = _join(*pairs, separator=",", null_handling="skip") if pairs[1:] else pairs[0]
        lines = _join(head, fields, " ", _printed(frame.times[part]), "\n")
        _, offsets, text = lines.buffers()
        yield text[: int(np.frombuffer(offsets, np.int32)[len(lines)])].to_pybytes()


# Arrays are made from buffers because `pa.array` loads pandas, and in the system's memory pool
# because Arrow's own keeps what each thread has freed: both would swell every task.


def _printed(numbers: NDArray[Any]) -> pa.Array:
    """Each number as text, and null for NaN."""
    present = np.packbits(~np.isnan(numbers), bitorder="little")
    buffers = [pa.py_buffer(present), pa.py_buffer(np.ascontiguousarray(numbers))]
    array = pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)
    return pc.cast(array, pa.string(), memory_pool=pa.system_memory_pool())


def _join(*parts: pa.Array | str, separator: str = "", **options: str) -> pa.Array:
    arguments = [_scalar(part) if isinstance(part, str) else part for part in (*parts, separator)]
    return pc.binary_join_element_wise(*arguments, **options, memory_pool=pa.system_memory_pool())


def _scalar(text: str) -> pa.Scalar:
    data = text.encode()
    offsets = np.array([0, len(data)], np.int32)
    return pa.StringArray.from_buffers(1, pa.py_buffer(offsets), pa.py_buffer(data))[0]


def record_bodies(records: Sequence[Record], only: list[int] | None = None) -> Iterator[bytes]:
    lines: list[bytes] = []
    size = 0
    for record in records if only is None else [records[index] for index in only]:
        fields = ",".join(f"{_escaped(k)}={_value(v)}" for k, v in record.fields.items())
        line = f"{_series_key(record.series)} {fields} {record.time}\n".encode()
        if lines and size + len(line) > MAX_BODY_BYTES:
            yield b"".join(lines)
            lines, size = [], 0
        lines.append(line)
        size += len(line)
    if lines:
        yield b"".join(lines)


def _value(value: Value) -> str:
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return repr(float(value))
