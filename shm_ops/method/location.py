"""From each sensor's DI1 to the storey or span that inspectors should look at first.

Damage raises DI1 at the sensors on or bounding the damaged member, and less elsewhere. So a
member's score is the correlation between "is one of its sensors" and a compressed DI1. The mean
DI1 of a member's sensors would not do: damage in storey 2 raises floor 1 the most, and floor 1 is
all that storey 1 has.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from shm_ops.method.crack import nearness
from shm_ops.method.rows import Bools, Floats

_KNEE = 5.0
"""DI1 counts in proportion below about this, where it is noisy, and by its logarithm above."""
_LEAST_DI1 = 0.5
"""The DI1 of a shift by one standard deviation. Less is too faint to place."""
_LEAST_CONTRAST = 3.0
"""How many times the others' DI1 the leading member's sensors must show."""
_LEAST_SCORE = 0.7
_LEAST_LEAD = 0.1
_NEAR, _LOCAL = 9.0, 1.3
"""A span's log-odds, by conditional logistic regression on 308 simulated cracks of 2%."""
_DISTINCT = 1.0
"""Percent. Tracking biases a mode by up to half of this, so smaller differences say little."""
_COVERAGE = 0.9
"""Spans are named until they hold this chance together: the aim for location is nine in ten."""
_DRIFT = 2.0
"""An unbraced storey gains a quarter of the sway, and so half of a perfect correlation."""

_SAME_FLOOR_M = 0.3
_SAME_STATION_M = 1.0
_SHORTEST_DECK_M = 10.0


@dataclass(frozen=True)
class Ranking:
    members: tuple[tuple[str, float], ...]
    """Id and score (-1 to 1), best first. A member with no working sensor is left out."""
    decisive: bool
    """Whether the evidence singles out the first."""
    summary: str


@dataclass(frozen=True)
class ModalChange:
    sensors: tuple[str, ...]
    hz: Floats
    percent: Floats
    before: Floats
    now: Floats
    """Shapes in the sensors' own units, shaped (modes, sensors); NaN where unknown."""
    risen: bool = False
    """Whether the change is a rise. Weather may have lifted all the modes beside a fall."""


def rank_members(
    members: Mapping[str, Sequence[str]], di1: Mapping[str, float], modal: ModalChange | None = None
) -> Ranking:
    """Rank members, each listing the sensors on or bounding it, by the working sensors' DI1.

    Where the members are spans, which share no sensor, a change in the modes leads the ranking.
    For storeys it adds to it.

    >>> storeys = {"storey 1": ["f1"], "storey 2": ["f1", "f2"], "storey 3": ["f2", "f3"]}
    >>> rank_members(storeys, {"f1": 31.0, "f2": 12.0, "f3": 1.2}).members[0][0]
    'storey 2'
    """
    if not members:
        return Ranking((), False, "No location: the portfolio gives no members or positions.")
    listed = {sensor for sensors in members.values() for sensor in sensors}
    working = sorted(sensor for sensor in listed & set(di1) if math.isfinite(di1[sensor]))
    if not working:
        return Ranking((), False, "No location: no member has a working sensor.")
    values = np.maximum([di1[sensor] for sensor in working], 0.0)
    masks = {name: np.isin(working, list(sensors)) for name, sensors in members.items()}
    blind = [name for name, mask in masks.items() if not mask.any()]
    levels = np.log1p(values / _KNEE)
    scores = {name: _correlation(mask, levels) for name, mask in masks.items() if mask.any()}
    if modal and not blind and (gains := _drift_gains(members, modal)) is not None:
        scores = {
            name: float(np.clip(score + _DRIFT * gain, -1, 1))
            for (name, score), gain in zip(scores.items(), gains, strict=True)
        }
    ranked = tuple(sorted(scores.items(), key=lambda item: -item[1]))
    decisive, summary = _judge(ranked, masks[ranked[0][0]], values)
    apart = sum(map(len, members.values())) == len(listed)
    if modal and apart and len(scores) > 1:
        levels = np.log1p(values)
        local = {name: levels[masks[name]].mean() for name in scores}
        log_odds = _by_modes({name: members[name] for name in scores}, local, modal)
        ranked, decisive, summary = _judge_spans(list(scores), log_odds)
    if blind:
        summary += f" No working sensor covers {_join(blind, 'or')}: damage there is not ruled out."
    return Ranking(ranked, decisive and not blind, summary)


def _by_modes(
    members: Mapping[str, Sequence[str]], local: Mapping[str, float], modal: ModalChange
) -> Floats:
    """Each member's log-odds: 9 (its share of the crack's nearness) + 1.3 ln(1 + DI1)."""
    known = np.isfinite(modal.percent) & np.isfinite(modal.now).any(axis=1)
    masks = _masks(members, modal) & np.isfinite(modal.now[known]).any(axis=0)
    # Each member weighs the same, however many sensors it has.
    weights = np.sqrt((masks / np.maximum(masks.sum(axis=1, keepdims=True), 1)).sum(axis=0))
    before, now = (np.nan_to_num(x[known]) * weights for x in (modal.before, modal.now))
    sign = 1 if modal.risen else -1
    moves = sign * modal.percent[known]
    # What nearly all modes share is weather.
    pattern = np.maximum(moves - np.quantile(moves, 0.1) * (len(moves) > 2), 0)
    near = masks @ nearness(modal.hz[known], sign * pattern, before, now)
    near *= min(pattern.max() / _DISTINCT, 1) ** 2
    return _NEAR * near + _LOCAL * np.array([*local.values()])


def _judge_spans(
    names: Sequence[str], log_odds: Floats
) -> tuple[tuple[tuple[str, float], ...], bool, str]:
    """The ranking, whether one span is likely enough alone, and the words for it."""
    scores = np.tanh((log_odds - log_odds.mean()) / _NEAR).round(9)
    order = np.argsort(-scores, kind="stable")
    ranked = tuple((names[k], float(scores[k])) for k in order)
    count = int(np.searchsorted(softmax(log_odds)[order].cumsum(), _COVERAGE)) + 1
    leader, *others = (name for name, _ in ranked[:count])
    doubt = f", but it may lie in {_join(others, 'or')}" if others else ""
    return ranked, not others, f"The change is largest in {leader}{doubt}."


def _drift_gains(members: Mapping[str, Sequence[str]], modal: ModalChange) -> Floats | None:
    """A softened storey takes a larger share of a first mode's sway. None unless these are storeys.

    Storeys are a chain, each sharing a floor with the next, along which a first mode only grows.
    """
    masks = _masks(members, modal)
    if len(masks) < 2:
        return None
    floors = np.array([*(masks[:-1] & masks[1:]), masks[-1] & ~masks[-2]])
    for mode in np.argsort(modal.percent):
        present = floors & np.isfinite(modal.now[mode])
        if modal.percent[mode] < 0 and present.any(axis=1).all():
            shapes = np.nan_to_num([modal.before[mode], modal.now[mode]])
            sways = np.sqrt(shapes**2 @ present.T / present.sum(axis=1))
            before, now = np.diff(sways, prepend=0) / (sways[:, -1:] + 1e-30)
            if (before > 0).all():
                return now - before
    return None


def _masks(members: Mapping[str, Sequence[str]], modal: ModalChange) -> Bools:
    """Which of the shapes' sensors each member has."""
    return np.array([np.isin(modal.sensors, list(sensors)) for sensors in members.values()])


def _correlation(mask: Bools, levels: Floats) -> float:
    if mask.all() or np.ptp(levels) < 1e-12:
        return 0.0
    return round(float(np.corrcoef(mask, levels)[0, 1]), 12)


def _judge(ranked: Sequence[tuple[str, float]], mask: Bools, di1: Floats) -> tuple[bool, str]:
    """Whether the leader, whose sensors ``mask`` picks, stands out; and the words for it."""
    leader, score = ranked[0]
    unclear = "The evidence does not single out one member"
    if len(di1) == 1:
        return False, "One sensor cannot locate a change."
    if di1.max() < _LEAST_DI1:
        return False, f"{unclear}: no sensor has changed enough (largest DI1 {di1.max():.2g})."
    if mask.all():
        return False, f"{unclear}: no working sensor away from {leader} is there to compare with."
    inside, outside = (float(np.expm1(np.log1p(di1[side]).mean())) for side in (mask, ~mask))
    figures = f"DI1 about {inside:.1f} at its sensors, {outside:.1f} elsewhere"
    if inside < _LEAST_CONTRAST * outside:
        return False, f"{unclear}: the change is spread out, with {leader} ahead ({figures})."
    close = [name for name, other in ranked if score - other < _LEAST_LEAD]
    if len(close) > 1:
        return False, f"{unclear}: {_join(close, 'and')} fit about equally well."
    if score < _LEAST_SCORE:
        return False, f"{unclear}: {leader} fits best, but only loosely ({figures})."
    return True, f"The change points to {leader}: {figures}."


def _join(names: Sequence[str], word: str) -> str:
    shown = [*names[:4], f"{len(names) - 4} more"] if len(names) > 5 else list(names)
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} {word} {shown[-1]}"


def members_from_positions(
    positions: Mapping[str, tuple[float, float, float]],
) -> dict[str, tuple[str, ...]]:
    """Guess members from sensor positions in metres, z up: storeys, or stations along a deck.

    >>> members_from_positions({"a": (0, 0, 3), "b": (0, 0, 6)})
    {'storey 1': ('a',), 'storey 2': ('a', 'b')}
    >>> members_from_positions({"a": (10, 0, 6.0), "b": (35, 0, 6.4)})
    {'station 10 m': ('a',), 'station 35 m': ('b',)}
    """
    if not positions:
        return {}
    names = np.array(list(positions), dtype=object)
    points = np.array(list(positions.values()), dtype=float)
    floors = _clusters(points[:, 2], _SAME_FLOOR_M)
    along = _along_deck(points[:, :2])
    if _is_stacked(points[:, 2], along, floors):
        # A level at height zero is the ground: it bounds storey 1 and has no storey below it.
        grounded = abs(points[floors[0], 2].mean()) < _SAME_FLOOR_M and len(floors) > 2
        below = [np.zeros(len(names), dtype=bool), *floors[:-1]]
        storeys = [lower | upper for lower, upper in zip(below, floors, strict=True)]
        return {
            f"storey {number}": tuple(names[mask])
            for number, mask in enumerate(storeys[1:] if grounded else storeys, start=1)
        }
    return {
        f"station {math.floor(along[mask].mean() + 0.5)} m": tuple(names[mask])
        for mask in _clusters(along, _SAME_STATION_M)
    }


def _clusters(values: Floats, gap: float) -> list[Bools]:
    """Groups of values, lowest first, parted wherever neighbours lie more than ``gap`` apart."""
    ordered = np.sort(values)
    labels = np.searchsorted(ordered[1:][np.diff(ordered) > gap], values, side="right")
    return [labels == label for label in range(labels.max() + 1)]


def _along_deck(plan: Floats) -> Floats:
    """Distance along the layout's long direction: x or y as given, unless it runs askew."""
    direction = np.linalg.svd(plan - plan.mean(axis=0), full_matrices=False)[2][0]
    axis = int(np.abs(direction).argmax())
    if abs(direction[axis]) > math.cos(math.radians(20)):
        return plan[:, axis]
    along = plan @ (direction * np.sign(direction[axis]))
    return along - along.min()


def _is_stacked(heights: Floats, along: Floats, floors: Sequence[Bools]) -> bool:
    """Whether the levels are floors of a frame, and not camber, a gradient or piers."""
    if len(floors) < 2 or max(np.ptp(heights[floor]) for floor in floors) > 2 * _SAME_FLOOR_M:
        return False
    if any(floor.mean() > 0.5 and np.ptp(along[floor]) > _SHORTEST_DECK_M for floor in floors):
        return False
    # Two levels far apart in plan are a deck and its piers; three or more may be a wide building.
    return bool(np.ptp(along) <= np.ptp(heights) * (4 if len(floors) > 2 else 1))
