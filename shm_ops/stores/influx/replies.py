"""Parsing the replies of ``/query``, trusting none that is cut short or hides an error."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from shm_ops.stores.columns import Column
from shm_ops.stores.influx.failures import TransientError, from_message

Table = dict[str, Any]
"""One series of a JSON reply: ``name``, ``tags``, ``columns`` and ``values``."""


def parse_json(body: bytes) -> list[Table]:
    """The series of every statement, each joined again if it came in several chunks."""
    tables: dict[str, Table] = {}
    complete = False
    for result in _results(body):
        complete = not result.get("partial")
        for table in result.get("series") or ():
            complete &= not table.pop("partial", False) or table is not result["series"][-1]
            values = table.pop("values", None) or []
            key = json.dumps([result.get("statement_id"), table], sort_keys=True)
            tables.setdefault(key, {**table, "values": []})["values"] += values
    if not complete:
        raise TransientError("the reply ended early")
    return list(tables.values())


def _results(body: bytes) -> list[dict[str, Any]]:
    results: list[dict[str, Any]] = []
    try:
        text, position, decoder = body.decode().strip(), 0, json.JSONDecoder()
        while position < len(text):
            chunk, position = decoder.raw_decode(text, position)
            while text[position : position + 1].isspace():
                position += 1
            found = chunk.get("results") or []
            for part in (chunk, *found):
                if part.get("error"):
                    raise from_message(str(part["error"]))
            results += found
    except (ValueError, AttributeError, TypeError):
        raise TransientError("the reply was cut off, or is not InfluxDB's JSON") from None
    return results


def parse_csv(body: bytes, width: int, text: bool) -> list[Column]:
    """The ``width`` fields of one series. An error can look like no rows: confirm the counts."""
    if body.startswith(b"{"):
        _results(body)
    header, _, _ = body[:65_536].partition(b"\n")
    if header.strip() == b"error":
        raise from_message(body[len(header) :].decode(errors="replace").strip())
    if not body.startswith(b"name,tags,time,") or not body.endswith(b"\n"):
        raise TransientError("the reply was empty or cut off")
    try:
        table = _read_csv(body, width, text)
    except pa.ArrowInvalid:
        try:  # a server may start each chunk with the header
            table = _read_csv(body.replace(b"\n" + header + b"\n", b"\n"), width, text)
        except pa.ArrowInvalid as error:
            raise TransientError(f"the reply is not the CSV asked for: {error}"[:200]) from None
    times = table.column(0).to_numpy()
    columns = []
    for values in table.columns[1:]:
        column = Column(times, values.to_numpy())
        columns.append(column.take(np.asarray(values.is_valid())) if values.null_count else column)
    return columns


def _read_csv(body: bytes, width: int, text: bool) -> pa.Table:
    types = {"time": pa.int64()} | dict.fromkeys(
        map(str, range(width)), pa.string() if text else pa.float64()
    )
    return csv.read_csv(
        pa.BufferReader(body),
        csv.ReadOptions(
            use_threads=False,
            block_size=4 << 20,
            skip_rows=1,
            column_names=["name", "tags", *types],
        ),
        csv.ParseOptions(),
        csv.ConvertOptions(
            column_types=types, include_columns=list(types), null_values=["", "null"]
        ),
    )
