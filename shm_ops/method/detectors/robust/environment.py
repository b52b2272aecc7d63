"""What the conditions do to the features: piecewise-linear terms chosen on held-out blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_ops.method.detectors.robust.conditions import Condition, Reading
from shm_ops.method.detectors.robust.scatter import FOLDS, fit_scatter, lengths, shrinkage
from shm_ops.method.rows import Floats, Ints

_KNOTS = (0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8)
_MOST_TERMS = 12
_NOISE_RANGE = np.log(3.0)


@dataclass(frozen=True)
class Term:
    """One regressor: a condition or a smoothed copy of it, whole or on one side of a knot."""

    condition: int
    source: int
    side: int
    """-1 below the knot, 1 above it, 0 for a straight line."""
    knot: float
    mean: float
    sd: float


@dataclass(frozen=True)
class Regression:
    """Coefficients on a constant and the terms."""

    mean: Floats
    log_noise: Floats
    """Of the log of the residuals' size, which frost and light traffic raise."""

    def residuals(self, values: Floats, design: Floats) -> Floats:
        log_noise = np.clip(design @ self.log_noise, -_NOISE_RANGE / 2, _NOISE_RANGE)
        return (values - design @ self.mean) * np.exp(-log_noise)[:, None]


def design(terms: Sequence[Term], readings: Sequence[Reading], index: Ints | slice) -> Floats:
    """The terms' columns, without the constant. Each fades to its mean over a gap."""
    columns = []
    for term in terms:
        reading = readings[term.condition]
        raw = _shape(reading.sources[term.source, index], term.side, term.knot)
        columns.append((raw - term.mean) / term.sd * reading.freshness[index])
    return np.array(columns).T


def with_constant(
    terms: Sequence[Term], readings: Sequence[Reading], index: Ints | slice, count: int
) -> Floats:
    ones = np.ones((count, 1))
    return np.hstack([ones, design(terms, readings, index)]) if terms else ones


def choose_terms(
    conditions: Sequence[Condition],
    readings: Sequence[Reading],
    index: Ints,
    values: Floats,
    fold: Ints,
) -> tuple[Term, ...]:
    """Add terms one by one for as long as they predict held-out blocks better."""
    candidates = _candidates(conditions, readings, index)
    if not candidates:
        return ()
    columns = with_constant(candidates, readings, index, len(index))
    chosen, memory = [0], 1.0
    for _ in range(3):
        weights, whitener = _weights(columns[:, chosen], values)
        left, right = columns * weights[:, None], values @ whitener * weights[:, None]
        if len(chosen) > 1:
            memory = _memory(right - left[:, chosen] @ _solve(left[:, chosen], right))
        chosen = _forward(left, right, fold, memory)
    return tuple(candidates[column - 1] for column in chosen[1:])


def regress(columns: Floats, values: Floats, fold: Ints) -> list[Regression]:
    """The regression without each block in turn, and last with them all."""
    weights, whitener = _weights(columns, values)
    mean = _solve(columns * weights[:, None], values * weights[:, None])
    size = lengths((values - columns @ mean) @ whitener)
    log_size = np.log(np.maximum(size, 0.2 * np.median(size) + 1e-12))
    log_size -= log_size.mean()
    parts = [fold != block for block in range(FOLDS + 1)]
    noises = [_solve(columns[part], log_size[part]) for part in parts]
    missed = np.concatenate(
        [log_size[fold == k] - columns[fold == k] @ noises[k] for k in range(FOLDS)]
    )
    if np.mean(missed**2) > 0.98 * np.mean(log_size**2):
        noises = [np.zeros(columns.shape[1])] * len(parts)
    weights = weights * np.exp(-np.clip(columns @ noises[-1], -_NOISE_RANGE / 2, _NOISE_RANGE))
    left, right = columns * weights[:, None], values * weights[:, None]
    return [
        Regression(_solve(left[part], right[part]), noise)
        for part, noise in zip(parts, noises, strict=True)
    ]


def _shape(values: Floats, side: int, knot: float) -> Floats:
    return np.maximum(side * (values - knot), 0) if side else values


def _candidates(
    conditions: Sequence[Condition], readings: Sequence[Reading], index: Ints
) -> list[Term]:
    terms = []
    for number, (condition, reading) in enumerate(zip(conditions, readings, strict=True)):
        for source, values in enumerate(reading.sources[:, index]):
            knots = zip(_KNOTS, np.quantile(values, _KNOTS), strict=True)
            shapes = [(0, 0.0), *((-1 if at <= 0.5 else 1, float(knot)) for at, knot in knots)]
            if condition.is_celsius and condition.knows_frost:
                shapes.append((-1, 0.0))
            for side, knot in shapes:
                raw = _shape(values, side, knot)
                if raw.std() > 1e-3 * condition.sd:
                    terms.append(
                        Term(number, source, side, knot, float(raw.mean()), float(raw.std()))
                    )
    return terms


def _solve(left: Floats, right: Floats) -> Floats:
    gram = left.T @ left
    return np.asarray(np.linalg.solve(gram + _ridge(gram), left.T @ right), dtype=np.float64)


def _ridge(gram: Floats) -> Floats:
    """Keeps a term that some blocks never excite from taking a wild coefficient."""
    ridge = 1e-4 * np.max(gram[..., 0, 0]) * np.eye(gram.shape[-1])
    ridge[0, 0] = 0
    return ridge


def _weights(columns: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Root weights that cap each row's pull on the fit, and the residuals' whitener."""
    residuals = values - np.median(values, axis=0)
    for _ in range(3):
        scatter = fit_scatter(residuals)
        weights = shrinkage(lengths(residuals @ scatter.whitener), scatter.cap)
        mean = _solve(columns * weights[:, None], values * weights[:, None])
        residuals = values - columns @ mean
    return weights, scatter.whitener


def _memory(white: Floats) -> float:
    """How many rows are worth one independent row, from the spread of their block means."""
    blocks = np.array_split(white, min(4 * FOLDS, len(white) // 4))
    spread = np.var([block.mean(axis=0) for block in blocks], axis=0) * len(blocks[0])
    return float(np.clip(np.median(spread / np.maximum(white.var(axis=0), 1e-12)), 1, 30))


def _forward(columns: Floats, values: Floats, fold: Ints, memory: float) -> list[int]:
    both = np.hstack([columns, values])
    inside = np.array([both[fold == k].T @ both[fold == k] for k in range(FOLDS)])
    outside = inside.sum(axis=0) - inside
    first, width = columns.shape[1], values.shape[1]

    def loss(chosen: list[int]) -> float:
        gram = outside[:, chosen][:, :, chosen]
        mean = np.linalg.solve(gram + _ridge(gram), outside[:, chosen, first:])
        across = mean.swapaxes(1, 2) @ inside[:, chosen, first:]
        fitted = mean.swapaxes(1, 2) @ inside[:, chosen][:, :, chosen] @ mean
        missed = (inside[:, first:, first:] - across - across.swapaxes(1, 2) + fitted).sum(axis=0)
        return float(np.linalg.slogdet(missed / len(both) + 1e-6 * np.eye(width))[1])

    worthwhile = max(0.02, (width + 8) * memory / len(both))
    chosen, best = [0], loss([0])
    while len(chosen) <= min(_MOST_TERMS, first - 1):
        trial, column = min((loss([*chosen, c]), c) for c in range(first) if c not in chosen)
        if trial > best - worthwhile:
            break
        chosen, best = [*chosen, column], trial
    return chosen
