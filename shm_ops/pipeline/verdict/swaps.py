"""Two sensors whose cables were exchanged: a fault of both, however much their features change."""

from dataclasses import replace

from shm_ops.method.modes import sensors
from shm_ops.pipeline.verdict.causes import recent_modes
from shm_ops.pipeline.verdict.facts import Facts, SourceFacts

LATEST_BLOCKS = 12
"""A swap is judged on few blocks, so that it shows before the features' change has lasted."""


def with_swaps(facts: Facts) -> Facts:
    """Name each swapped sensor's partner, and until when its evidence is void.

    That is until the first check that no longer sees the swap, and a day more if the evidence has
    not faded by then. After a swap that no check saw standing, it is a day from its end.
    """
    earlier = {own.id: own for own in facts.previous.sensors} if facts.previous else {}
    marked = []
    for own in facts.sensors:
        exchange = own.exchange
        partner = _by_shapes(own, facts.group_of(own))
        partner = partner or (exchange.partner if exchange and not exchange.undone else "")
        before = earlier.get(own.source.id)
        until = before.void_until_time if before else None
        if partner or (before and before.swapped_with):
            fading = bool(partner or (own.scoring and own.scoring.watch_since))
            until = facts.horizon + own.day * fading
        elif exchange:
            until = max(until or exchange.until, exchange.until + own.day)
        marked.append(replace(own, swapped_with=partner, void_until=until))
    return replace(facts, sensors=tuple(marked))


def _by_shapes(own: SourceFacts, group: SourceFacts | None) -> str:
    """Damage that moved the modes is not a swap."""
    if group is None or (found := recent_modes(group)) is None or not own.change.present:
        return ""
    names, model, rows = found
    if group.scoring and group.scoring.watch_since:
        return ""
    pair = [names[index] for index in sensors.swapped(model, rows[-LATEST_BLOCKS:]) or ()]
    return next(name for name in pair if name != own.source.id) if own.source.id in pair else ""
