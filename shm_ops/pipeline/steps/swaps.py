"""Read the rows of sensors whose features have changed, to see whether they fit another's place."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shm_ops.config import Period
from shm_ops.errors import ShmOpsError
from shm_ops.method import swaps
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.rows import Bools, FeatureRows
from shm_ops.pipeline.verdict.facts import Exchange, Facts, SourceFacts

Reader = Callable[[SourceFacts, Period], Iterable[FeatureRows]]


def with_exchanges(facts: Facts, read: Reader) -> Facts:
    """Mark the sensors, two or more, whose rows fit each other's baselines."""
    able = {
        own.source.id: own
        for own in facts.sensors
        if own.scoring and own.extraction and own.baseline
        if isinstance(model := own.baseline.model, Model) and not model.frequencies
    }
    found: dict[str, Exchange] = {}
    for name, own in able.items():
        for onset, end, undone in () if name in found else _stretches(facts, own):
            if ring := _ring(name, able, onset, end, read):
                for member, partner in pairwise([*ring, name]):
                    found.setdefault(member, Exchange(partner, end, undone))
                break
    sensors = (replace(own, exchange=found.get(own.source.id)) for own in facts.sensors)
    return replace(facts, sensors=tuple(sensors))


def _stretches(facts: Facts, own: SourceFacts) -> Iterator[tuple[int, int, bool]]:
    """The present change, then the deviation that held a crossing which would be an alarm."""
    scoring, change = own.scoring, own.change
    if not (scoring and scoring.last):
        return
    if change.present and change.onset is not None:
        yield change.onset, scoring.last.time, False
    if (alarm := scoring.alarm) and alarm.time < facts.decides_until(own):
        episodes = filter(None, [scoring.alarm_episode, change.episode])
        for episode in [e for e in episodes if e.start <= alarm.time][-1:]:
            yield episode.start, episode.end, True


def _ring(
    first: str, able: dict[str, SourceFacts], onset: int, end: int, read: Reader
) -> list[str]:
    """Sensors that each fit the next one's baseline, and the last the first's, in one window."""
    baselines = {name: own.baseline for name, own in able.items() if own.baseline}
    firsts, tried = swaps.starts(baselines[first].model, onset, end), {first}
    period = Period(int(firsts.min()), end + 1)

    def onward(name: str, windows: Bools) -> list[str]:
        if (rows := _rows(read, able[name], period)) is None:
            return []
        ratios = swaps.nearness(baselines[name], rows, firsts, baselines)
        near = {other: windows & (ratio < swaps.NEARER) for other, ratio in ratios.items()}
        fitting = (other for other in near if near[other].any())
        for other in sorted(fitting, key=lambda other: ratios[other][near[other]].min()):
            if other == first:
                return [name]
            if other not in tried:
                tried.add(other)
                if rest := onward(other, near[other]):
                    return [name, *rest]
        return []

    return onward(first, np.ones(len(firsts), dtype=bool))


def _rows(read: Reader, own: SourceFacts, period: Period) -> FeatureRows | None:
    """Rows that cannot be read show no swap, so that a failure hides no alarm."""
    try:
        parts = [rows for rows in read(own, period) if len(rows)]
    except ShmOpsError:
        return None
    return FeatureRows.concat(parts) if parts else None
