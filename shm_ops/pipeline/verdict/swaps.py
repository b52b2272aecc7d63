"""Two sensors whose cables were exchanged: a fault of both, however much their features change."""

from dataclasses import replace

import numpy as np

from shm_ops.method.modes import sensors
from shm_ops.method.rows import Episode
from shm_ops.pipeline.verdict.causes import recent_modes
from shm_ops.pipeline.verdict.facts import Facts, SourceFacts

LATEST_BLOCKS = 12
"""A swap is judged on few blocks, so that it shows before the features' change has lasted."""
NEARER = 0.5**0.5
"""The exchange must explain half of the squared distance that each sensor's features have moved."""

Shift = tuple[float, ...]


def with_swaps(facts: Facts) -> Facts:
    """Name each swapped sensor's partner, and until when its evidence is void.

    That is until the first check that no longer sees the swap, and a day more if the evidence has
    not faded by then.
    """
    earlier = {own.id: own for own in facts.previous.sensors} if facts.previous else {}
    marked = []
    for own in facts.sensors:
        partner = _by_shapes(own, facts.group_of(own)) or _by_features(own, facts.sensors)
        before = earlier.get(own.source.id)
        until = before.void_until_time if before else None
        if partner or (before and before.swapped_with):
            fading = bool(partner or (own.scoring and own.scoring.watch_since))
            until = facts.horizon + own.day * fading
        elif undone := _undone(facts, own):
            until = max(until or undone, undone)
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


def _by_features(own: SourceFacts, peers: tuple[SourceFacts, ...]) -> str:
    if not own.change.present:
        return ""
    ratios = {
        other.source.id: _exchange(own, own.change.shift, other, other.change.shift)
        for other in peers
        if other is not own
    }
    best = min(ratios, key=ratios.__getitem__, default="")
    return best if best and ratios[best] < NEARER else ""


def _undone(facts: Facts, own: SourceFacts) -> int | None:
    """Until when the evidence is void, if its alarm came of a swap that no check saw standing."""
    scoring, change = own.scoring, own.change
    if not (scoring and scoring.alarm and scoring.alarm.time < facts.decides_until(own)):
        return None
    holding = [e for e in _episodes(own) if e.start <= scoring.alarm.time]
    if not holding or not _is_swap(own, episode := holding[-1], facts.sensors):
        return None
    if episode is not change.episode:
        return episode.end + own.day
    return None if change.present and not _is_fading(own, episode) else facts.horizon + own.day


def _episodes(own: SourceFacts) -> list[Episode]:
    ended = own.scoring.episodes if own.scoring else ()
    return [*ended, *filter(None, [own.change.episode])]


def _is_swap(own: SourceFacts, episode: Episode, peers: tuple[SourceFacts, ...]) -> bool:
    return any(
        _exchange(own, episode.shift, other, theirs.shift) < NEARER
        for other in peers
        if other is not own
        for theirs in _episodes(other)
        if theirs.start <= episode.end and episode.start <= theirs.end
    )


def _is_fading(own: SourceFacts, episode: Episode) -> bool:
    """Whether the present shift is what a median shows on its way back from the episode's."""
    assert own.baseline is not None
    now, peak = (
        np.nan_to_num(x / (own.baseline.sd + 1e-300)) for x in (own.change.shift, episode.shift)
    )
    rest = now - np.clip(now @ peak / (peak @ peak), 0, 1) * peak
    return bool(np.linalg.norm(rest) < NEARER * np.linalg.norm(now))


def _exchange(own: SourceFacts, mine: Shift, other: SourceFacts, theirs: Shift) -> float:
    return max(_nearness(own, mine, other), _nearness(other, theirs, own))


def _nearness(own: SourceFacts, shift: Shift, other: SourceFacts) -> float:
    """The shifted features' distance from the other's baseline, over that from their own."""
    mine, theirs = own.baseline, other.baseline
    if not (mine and theirs and len(shift) == len(theirs.mean) > 0):
        return np.inf
    sd = np.hypot(mine.sd, theirs.sd) + 1e-300
    there, here = (np.nansum((x / sd) ** 2) for x in (mine.mean + shift - theirs.mean, shift))
    return float(np.sqrt(there / here)) if here > 0 else np.inf
