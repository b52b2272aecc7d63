"""From rows as a file has them to chunks with strictly increasing times."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from shm_ops.errors import InputError
from shm_ops.readers.limits import BLOCK_VALUES
from shm_ops.readers.model import Block, Chunk, Context, join
from shm_ops.readers.timeline.checks import RateCheck
from shm_ops.readers.timeline.duplicates import History, merge_sparse
from shm_ops.readers.timeline.placing import Placer
from shm_ops.readers.timeline.rebuild import Rebuilder

_CHUNK_ROWS = 20_000
_MAX_HELD_VALUES = 4 * BLOCK_VALUES


@dataclass
class _Stream:
    """The rows of one set of channels that wait for their neighbours."""

    rebuilder: Rebuilder
    blocks: list[Block] = field(default_factory=list)
    rows: int = 0
    latest: int = 0

    def add(self, block: Block) -> None:
        latest = int(block.times.max())
        self.latest = max(self.latest, latest) if self.blocks else latest
        self.blocks.append(block)
        self.rows += len(block.times)

    def take(self) -> Block:
        block, self.blocks, self.rows = join(self.blocks), [], 0
        return block

    def take_early(self) -> Block:
        """All but the latest rows, which the next block may share a time with or precede."""
        block = self.take()
        place = len(block.times) - min(_CHUNK_ROWS // 2, len(block.times) // 4) - 1
        early = block.times < np.partition(block.times, place)[place]
        self.add(block.take(~early))
        if self.rows * (len(block.columns) + 2) > 2 * _MAX_HELD_VALUES:
            raise InputError(
                f"{self.rows:,} rows share one time: choose another --time-column, "
                "or give --time-column none and --rate"
            )
        return block.take(early)


class Timeline:
    """Orders the rows of each file, and remembers enough to find repeats across files."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._placer = Placer(context)
        self._history = History(context)
        self._rates = RateCheck(context)

    def chunks(self, blocks: Iterable[Block]) -> Iterator[Chunk]:
        """The chunks of one file."""
        streams: dict[tuple[str, ...], _Stream] = {}
        self._placer.next_file()
        held = 0
        for found in blocks:
            if not len(found.times) or not found.columns:
                continue
            block = self._placer.place(found)
            stream = streams.setdefault(tuple(block.columns), _Stream(Rebuilder(self._context)))
            before, width = stream.rows, len(block.columns) + 2
            full = before >= min(_CHUNK_ROWS, BLOCK_VALUES // width)
            if full and block.times.min() > stream.latest:
                yield from self._finish(stream, stream.take())
                full = False
            stream.add(block)
            if full:
                yield from self._finish(stream, stream.take_early())
            held += (stream.rows - before) * width
            if held > _MAX_HELD_VALUES:
                for other in streams.values():
                    if other.rows:
                        yield from self._finish(other, other.take_early())
                held = sum(s.rows * (len(names) + 2) for names, s in streams.items())
        for stream in streams.values():
            if stream.rows:
                yield from self._finish(stream, stream.take())

    def _finish(self, stream: _Stream, block: Block) -> Iterator[Chunk]:
        if not len(block.times):
            return
        steps = np.diff(block.times)
        neighbours = int((steps == 0).sum())
        if (steps < 0).any():
            block = self._sort(block, int((steps < 0).sum()), int((steps > 0).sum()))
        if not block.exact:
            block = stream.rebuilder.rebuild(merge_sparse(block), neighbours)
        block = self._history.keep_new(block)
        if len(block.times):
            self._rates.check(block)
            self._placer.reached(block)
            yield Chunk(block.times, block.columns, block.absolute, self._context.source)

    def _sort(self, block: Block, back: int, forward: int) -> Block:
        self._context.count("Rows earlier than the row before them were put in order", back)
        order = np.argsort(block.times, kind="stable")
        if back > 10 * forward:  # Newest first, and so too the rows that share a time.
            order = len(order) - 1 - np.argsort(block.times[::-1], kind="stable")
        return block.take(order)
