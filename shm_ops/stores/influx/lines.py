"""Line protocol, in bodies small enough for every version of InfluxDB."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shm_ops.stores.base import Frame, Record, Series, Value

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


def frame_bodies(series: Series, frame: Frame) -> Iterator[bytes]:
    """Every row must have a value in some column. Arrow prints floats so that they round-trip."""
    head = _series_key(series) + " "
    keys = [_escaped(name) + "=" for name in frame.columns]
    longest = sum(len(text.encode()) + _LONGEST_NUMBER for text in (head, *keys))
    rows = max(MAX_BODY_BYTES // longest, 1)
    join = pc.binary_join_element_wise
    for low in range(0, len(frame), rows):
        part = slice(low, low + rows)
        pairs = [
            join(key, pa.array(values[part], mask=np.isnan(values[part])).cast(pa.string()), "")
            for key, values in zip(keys, frame.columns.values(), strict=True)
        ]
        fields = join(*pairs, ",", null_handling="skip") if len(pairs) > 1 else pairs[0]
        lines = join(head, fields, " ", pa.array(frame.times[part]).cast(pa.string()), "\n", "")
        _, offsets, text = lines.buffers()
        yield text[: int(np.frombuffer(offsets, np.int32)[len(lines)])].to_pybytes()


def record_bodies(records: Iterable[Record]) -> Iterator[bytes]:
    lines: list[bytes] = []
    size = 0
    for record in records:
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
