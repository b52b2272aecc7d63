"""Gives relative times their place: after the header's date, ``--start`` or the file before."""

from dataclasses import dataclass, replace

import numpy as np

from shm_ops.errors import InputError
from shm_ops.readers.model import Block, Context, Ints
from shm_ops.readers.rate import estimate_rate
from shm_ops.times import EARLIEST, LATEST, SECOND

_Channels = tuple[str, ...]


@dataclass
class _Count:
    """A relative clock within one file."""

    first: int
    first_row: bytes
    last: int
    shift: int = 0


class Placer:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._counts: dict[_Channels, _Count] = {}
        self._next: dict[_Channels, int] = {}
        self._first_origin: int | None = None
        self._examples: dict[bool, str] = {}

    def next_file(self) -> None:
        self._counts.clear()

    def place(self, block: Block) -> Block:
        start = self._context.options.start
        if block.absolute:
            if start is not None:
                self._context.note("--start is not used for rows that have their own dates.")
        else:
            dated = start is not None or block.origin is not None
            block = replace(block, times=self._shifted(block), absolute=dated)
        self._check_mixture(block.absolute)
        return block

    def reached(self, block: Block) -> None:
        """Remember where an undated file of the same channels would go on."""
        channels = tuple(block.columns)
        if channels in self._counts:
            end = int(block.times[-1]) + _period(block.times[-2000:])
            self._next[channels] = max(end, self._next.get(channels, end))

    def _shifted(self, block: Block) -> Ints:
        channels, origin, first = tuple(block.columns), self._origin(block), int(block.times[0])
        count = self._counts.get(channels)
        if count is None:
            count = self._counts[channels] = _Count(first, _row(block, 0), first)
            earliest = origin + int(block.times.min())
            overlap = self._next.get(channels, earliest) - earliest
            if block.origin is None and overlap > _period(block.times[:2000]) // 2:
                count.shift = overlap
                self._context.note(
                    "Files without dates are laid end to end, in the order they were read. "
                    "If they are not consecutive, read each by itself with --start."
                )
        parts, begin = [], 0
        for row in self._restarts(block, count):
            parts.append(_add(block.times[begin:row], origin + count.shift))
            before = int(block.times[row - 1]) if row else count.last
            count.shift += before - count.first + 10 * _period(block.times[row : row + 100])
            begin = row
        count.last = int(block.times[-1])
        return np.concatenate([*parts, _add(block.times[begin:], origin + count.shift)])

    def _origin(self, block: Block) -> int:
        start = self._context.options.start
        if block.origin is None:
            return start or 0
        if self._first_origin is None:
            self._first_origin = block.origin
        return block.origin if start is None else block.origin - self._first_origin + start

    def _restarts(self, block: Block, count: _Count) -> list[int]:
        """Rows at which the clock begins again with new values: a further recording."""
        times = block.times
        rows = [
            row
            for row in np.flatnonzero(times[:-1] == count.first).tolist()
            if (times[row - 1] if row else count.last) > times[row + 1] >= times[row]
            and _row(block, row) != count.first_row
        ]
        if rows:
            self._context.count(
                "Recordings whose times start again were put after the one before, past a gap",
                len(rows),
                f", the first at line {block.lines[rows[0]]}",
            )
        return rows

    def _check_mixture(self, absolute: bool) -> None:
        self._examples.setdefault(absolute, self._context.source)
        if len(self._examples) == 2:
            text = (
                f"{self._examples[True]} has dates and {self._examples[False]} has none: "
                "give --start, or read them apart"
            )
            if self._context.need_times:
                raise InputError(text)
            self._context.note(f"{text}.")


def _row(block: Block, row: int) -> bytes:
    return np.array([values[row] for values in block.columns.values()]).tobytes()


def _period(times: Ints) -> int:
    return round(SECOND / (estimate_rate(times) or 1))


def _add(times: Ints, shift: int) -> Ints:
    ends = (int(times.min(initial=0)) + shift, int(times.max(initial=0)) + shift)
    if ends[0] < EARLIEST or ends[1] > LATEST:
        raise InputError("the times run past the year 2261: check --start, --rate and --time-unit")
    return times + shift
