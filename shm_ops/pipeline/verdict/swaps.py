"""Two sensors whose cables were exchanged: a fault of both, however much their features change."""

from collections.abc import Iterable
from dataclasses import replace

from shm_ops.method.modes import sensors
from shm_ops.pipeline.verdict.assessment import SensorAssessment
from shm_ops.pipeline.verdict.causes import recent_modes
from shm_ops.pipeline.verdict.facts import Exchange, Facts, SourceFacts

LATEST_BLOCKS = 12
"""A swap is judged on few blocks, so that it shows before the features' change has lasted."""


def with_swaps(facts: Facts) -> Facts:
    """Name each swapped source's partner, and until when its evidence is void.

    That is until the first check that no longer sees the swap, and a day more if the evidence has
    not faded by then. After a swap that no check saw standing, it is a day from its end.
    """
    last = facts.previous
    sensors = tuple(
        _marked(facts, own, _by_shapes(own, facts.group_of(own)), last.sensors if last else ())
        for own in facts.sensors
    )
    groups = tuple(
        _marked(facts, replace(own, exchange=_left(facts, own)), "", last.groups if last else ())
        for own in facts.groups
    )
    return replace(facts, sensors=sensors, groups=groups)


def _marked(
    facts: Facts, own: SourceFacts, partner: str, earlier: Iterable[SensorAssessment]
) -> SourceFacts:
    exchange = own.exchange
    partner = partner or (exchange.partner if exchange and not exchange.undone else "")
    before = next((other for other in earlier if other.id == own.source.id), None)
    until = before.void_until_time if before else None
    if partner or (before and before.swapped_with):
        fading = bool(partner or (own.scoring and own.scoring.watch_since))
        until = facts.horizon + own.day * fading
    elif exchange:
        until = max(until or exchange.until, exchange.until + own.day)
    return replace(own, swapped_with=partner, void_until=until)


def _left(facts: Facts, group: SourceFacts) -> Exchange | None:
    """With half of its sensors on outsiders' cables, a group tracks another place's modes."""
    inside = {own.source.id: own.exchange for own in facts.sensors if facts.group_of(own) is group}
    gone = [own for own in inside.values() if own and own.partner not in inside]
    return gone[0] if gone and 2 * len(gone) >= len(inside) else None


def _by_shapes(own: SourceFacts, group: SourceFacts | None) -> str:
    """Damage that moved the modes is not a swap."""
    if group is None or (found := recent_modes(group)) is None or not own.change.present:
        return ""
    names, model, rows = found
    if group.scoring and group.scoring.watch_since:
        return ""
    pair = [names[index] for index in sensors.swapped(model, rows[-LATEST_BLOCKS:]) or ()]
    return next(name for name in pair if name != own.source.id) if own.source.id in pair else ""
