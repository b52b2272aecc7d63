"""Read the rows of sensors whose features have changed, to see whether they fit another's place."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

from shm_ops.config import Period
from shm_ops.method import swaps
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.rows import FeatureRows
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.steps.channels import Channels, whole
from shm_ops.pipeline.verdict.facts import Exchange, Facts, SourceFacts

Reader = Callable[[Context, SourceFacts, Period], Iterable[FeatureRows]]


def with_exchanges(context: Context, facts: Facts, read: Reader) -> Facts:
    """Mark the sensors, two or more, whose rows fit each other's baselines."""
    able = {own.source.id: own for own in facts.sensors if own.scoring and own.extraction}
    baselines = {
        name: own.baseline
        for name, own in able.items()
        if own.baseline and isinstance(own.baseline.model, Model)
    }
    channels = Channels(context, {n: own.extraction for n, own in able.items() if own.extraction})
    found: dict[str, Exchange] = {}

    @lru_cache(len(able))
    def rows_of(bounds: tuple[int, int], name: str) -> FeatureRows | None:
        return whole(partial(read, context, able[name], Period(*bounds)))

    def rings() -> Iterator[tuple[swaps.Ring, int, bool]]:
        free = {name: baseline for name, baseline in baselines.items() if name not in found}
        for name, baseline in free.items():
            for onset, end, undone in _stretches(facts, able[name]):
                stretch = swaps.Stretch.of(baseline.model, onset, end)
                ring = swaps.ring(name, free, partial(rows_of, stretch.bounds), stretch)
                if not ring and _could_page(facts, able[name]):
                    ring = channels.ring(name, baseline.model, stretch, found)
                if ring:
                    yield ring, end, undone
                    break

    # The closest fit comes first: a damaged sensor may fit loosely into the ring of a true swap.
    while best := min(rings(), default=None):
        (_, members), end, undone = best
        for member, partner in pairwise([*members, members[0]]):
            found[member] = Exchange(partner, end, undone)
    for name in baselines.keys() - found.keys():
        if exchange := _standing(facts, able[name], baselines[name].model, channels):
            found[name] = exchange
    sensors = (replace(own, exchange=found.get(own.source.id)) for own in facts.sensors)
    return replace(facts, sensors=tuple(sensors))


def _standing(facts: Facts, own: SourceFacts, model: Model, channels: Channels) -> Exchange | None:
    """The last check's swap, if it has outlived the raw data that showed it."""
    partner, onset = _last_partner(facts, own), own.change.onset if own.change.present else None
    checked = facts.previous.data_time if facts.previous else None
    if not (partner and onset and checked and own.scoring and (last := own.scoring.last)):
        return None
    swapped, since = (swaps.Stretch.of(model, start, last.time) for start in (onset, checked))
    stands = channels.stands((own.source.id, partner), model, swapped, since)
    return Exchange(partner, last.time, False) if stands else None


def _last_partner(facts: Facts, own: SourceFacts) -> str:
    earlier = facts.previous.sensors if facts.previous else ()
    return next((before.swapped_with for before in earlier if before.id == own.source.id), "")


def _stretches(facts: Facts, own: SourceFacts) -> Iterator[tuple[int, int, bool]]:
    """The present change, then each deviation that held a crossing which would be an alarm."""
    if own.scoring and own.scoring.last and own.change.present and own.change.onset is not None:
        yield own.change.onset, own.scoring.last.time, False
    for source in filter(None, [own, None if facts.alarms else facts.group_of(own)]):
        scoring = source.scoring
        if scoring and (alarm := scoring.alarm) and alarm.time < facts.decides_until(source):
            episodes = filter(None, [scoring.alarm_episode, source.change.episode])
            for episode in [e for e in episodes if e.start <= alarm.time][-1:]:
                yield episode.start, episode.end, True


def _could_page(facts: Facts, own: SourceFacts) -> bool:
    """Raw samples are read only while the answer could spare a crew, or a swap is standing."""
    if _last_partner(facts, own):
        return True
    return not facts.alarms and any(
        source.scoring
        and facts.decides(source)
        and (source.scoring.watch_since or source.scoring.alarm or facts.event is not None)
        for source in filter(None, [own, facts.group_of(own)])
    )
