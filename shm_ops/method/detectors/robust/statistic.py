"""How surely, and how far, the running medians have left the baseline.

A test gives each slot a significance z, as a Gaussian quantile, and a pace: how many times a day a
deviation of that size would complete the evidence for an alarm.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import special

from shm_ops.method.detectors.robust import thermometer
from shm_ops.method.detectors.robust.covariance import (
    LEARNED_UNEVEN,
    STICKING,
    UNEVEN,
    Window,
    diagonal,
    one_cause,
)
from shm_ops.method.detectors.robust.gaussian import largest_of, precision_of, significance
from shm_ops.method.detectors.robust.medians import LONG, MIDDLE, SHORT, shared_move
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.detectors.robust.residuals import GROSS, MOST, SOME, SPREAD_UNIT
from shm_ops.method.rows import Bools, Floats, Ints
from shm_ops.times import DAY

PERCENT_DAYS = 3.0
"""A fall alarms once size times length reaches this: a crane's 3% for a day just does not."""
LONE_LIMIT = 8.0
"""One mode alone counts as no more than this, so that a mistaken peak must last 9 hours."""
HIGH_LONE_LIMIT = 2.0
"""A crack can lower one span's first mode alone, but hardly a higher one, which in a crowded
spectrum is easily mistaken for a neighbour. Its lone fall must last a day and a half."""
SD_PER_PERCENT = 3.0
"""For other features, a shift of this many standard deviations is timed like a fall of 1%.
One of ``GROSS`` standard deviations is gross."""
SMALLEST = 0.5, 0.7
"""A new load or sensor biases a tracked frequency by a third of its half-width at worst. So a fall
starts to count at 0.5%, and counts in full from 0.7%."""
CLOSE = 4.0
"""Percent: two widths of a peak. Closer modes are told apart by their shapes, so a sensor with
another filter can mix them, which draws each towards the other."""
EVEN = 0.8
"""Snow or water lowers all modes alike by up to 2.5%, which is three of these."""
LOADED = 0.1
"""The share of days with such a load: eight spells of four days. With no thermometer, unmeasured
warmth does the same on any day."""
JAM = 6.0
"""Percent: a deck full of lorries. What snow could add to that does not bring an alarm sooner."""
JAM_DAYS = 1.0
"""Standing traffic is cleared or turned away within a day."""
UNSEEN_JAM_DAYS = 0.75
"""Where the rows cannot show a jam: as long as still leaves a median six hours to fill, if a fall
of 5% is to alarm within a day."""
ENDED = 99.0
"""The likelihood ratio at which a fall has ended: the odds that an alarm needs too."""
CLOSURE_DAYS = 3.5
"""Longer than a weekend's closure."""
LONGEST_CHANCE = 7.0
"""Days. Weather is new after a week, so a deviation that must last longer has no fewer chances."""
RISE_ROOM = 2.0
RISE_DAYS, EVEN_FALL_DAYS, EVEN_RISE_DAYS = 10.0, 21.0, 75.0
"""How long these must last: longer than stuck bearings, than snow, and than a winter's frost."""
STIFFER = 1.0
"""A rise of all modes by more than ten degrees of cold explain is taken for frost."""
FROZEN_RISE = 25.0
"""Frost has raised a bridge's modes by 15%. It does not explain more than this."""

FALL, EVEN_FALL, RISE, LOST, SHIFT = "fall", "even fall", "rise", "lost", "shift"


@dataclass(frozen=True)
class Test:
    kind: str
    window: int
    z: Floats
    pace: Floats
    size: Floats
    """In percent, less one standard deviation."""
    hidden: Bools
    """Whether the conditions could hide a change, so that finding none says little."""
    unmeasured: Bools
    """Whether no thermometer has a reading."""
    fastest: Floats | float = np.inf
    """A limit on the evidence's daily gain, for a fall that must outlast a jam or a closure."""
    ended: Bools | bool = False
    """Whether the latest values show that the fall in a longer median is over."""
    borne_out: Bools | bool = True
    """Whether they still show half of the change."""
    misread: Callable[[], Bools] | None = None
    """Whether a thermometer that reads low would explain it. Seldom needed, so found on demand."""
    held: Bools | bool = False
    """Whether it is held at a watch all the same, because that thermometer is suspect."""
    rest: "Callable[[], Test] | None" = None
    """The test of what that thermometer cannot explain, which then decides on an alarm."""


def tests(model: Model, times: Ints, spans: list[Window]) -> list[Test]:
    if not model.frequencies:
        return [shift(window, spans[SHORT]) for window in spans]
    even = even_sd(times - model.periods[0])
    alike = fall(model, replace(spans[LONG], level=0 * even), 0 * even)
    longer = [fall(model, spans[index], even, spans[SHORT]) for index in (MIDDLE, LONG)]
    return [
        replace(fall(model, spans[SHORT], even), ended=longer[0].ended),
        *longer,
        _outlasting_snow(alike),
        *_rises(model, spans[LONG], even),
        _lost(spans[MIDDLE]),
    ]


def _outlasting_snow(test: Test) -> Test:
    pace, rest = np.minimum(test.pace, 1 / EVEN_FALL_DAYS), test.rest
    return replace(
        test, kind=EVEN_FALL, pace=pace, rest=rest and (lambda: _outlasting_snow(rest()))
    )


def _lost(window: Window) -> Test:
    """Most modes lost count as a fall of 30%. Some must outlast a shift's work or a quiet night."""
    some, most = window.lost >= SOME, window.lost >= MOST
    size, never = np.where(most, 3 * GROSS, GROSS) * some, np.zeros(len(some), dtype=bool)
    pace = np.where(most, _pace(size, size), 1)
    return Test(LOST, MIDDLE, np.where(some, np.inf, 0), pace, size, never, never)


def even_sd(elapsed: Ints) -> Floats:
    """Snow takes a day to gather; within the hour, warmth still moves a laboratory's frame."""
    return EVEN * np.clip(np.sqrt(np.abs(elapsed) / DAY), 0.4, 1)


def fall(model: Model, window: Window, even: Floats, latest: Window | None = None) -> Test:
    """Falls alone count, after taking out any rise that all modes share and cold may explain."""
    own = replace(window, residuals=window.residuals - window.level[:, None])
    residuals, covariance, rise = _less_cold(model, own, upper=False)
    stiffer = window.level + rise
    load = one_cause(even[:, None] * np.ones(residuals.shape[1]), LEARNED_UNEVEN / 2)
    precision = precision_of(covariance + load, residuals)
    size, pace = _size(model, window, residuals, precision)
    sure = _closure_pace(model, window, residuals, rise, covariance, precision)
    fastest = np.minimum(np.maximum(sure, 1 / CLOSURE_DAYS), _jam_pace(model, window, size))
    fastest = np.minimum(fastest, model.day / (model.spacing * window.mistaken_slots + 1e-9))
    if window.index == LONG:
        averaged = 1 - daily_chances(pace, window.unmeasured)
        covariance = covariance - averaged[:, None, None] * window.passing
        precision = precision_of(covariance + load, residuals)
    unloaded, z = (
        np.minimum(*(significance(own, r) for r in (residuals, np.minimum(residuals, 0))))
        for own in (precision_of(covariance, residuals), precision)
    )
    chance = np.logaddexp(special.log_ndtr(-unloaded), special.log_ndtr(-z) + np.log(LOADED))
    z = np.where(window.unmeasured, z, np.maximum(z, -special.ndtri_exp(chance)))
    below = (model.null.lowest[window.index] - window.residuals) / np.sqrt(
        window.beyond + even[:, None] ** 2
    )
    # The distance above spreads over all directions. A fall of every mode alike has just one.
    weights = precision.sum(axis=2)
    whole = residuals + np.minimum(stiffer, 0)[:, None]
    alike = -np.nansum(weights * whole, axis=1) / np.sqrt(weights.sum(axis=1) + 1e-300)
    z = np.max([z, largest_of(below), alike], axis=0)
    test = Test(FALL, window.index, z, pace, size, stiffer > STIFFER, window.unmeasured, fastest)
    if model.has_thermometer:
        explains = partial(thermometer.explains, model, window, residuals, covariance, load)
        # A jam may add to its error, so only the day's median shows a fall to be gross.
        gross = (window.index == LONG) & (shared_move(residuals) < -JAM - 3 * EVEN)
        test = replace(
            test,
            misread=cache(lambda: explains() & (size < JAM + 3 * EVEN)),
            held=window.suspect & ~gross,
            rest=partial(_rest, model, window, residuals, even, latest),
        )
    return _against_latest(test, window, latest, residuals, load) if latest else test


def _rest(model: Model, window: Window, moves: Floats, even: Floats, latest: Window | None) -> Test:
    """The test of a fall, less the part that a suspect thermometer could give."""
    taken = thermometer.error(model, window, moves)

    def less(own: Window) -> Window:
        widened = own.covariance + diagonal((LEARNED_UNEVEN * taken) ** 2)
        return replace(own, residuals=own.residuals - taken, covariance=widened)

    test = fall(model, less(window), even, latest and less(latest))
    return replace(test, z=np.where(window.suspect, test.z, 0), misread=None, held=False)


def _jam_pace(model: Model, window: Window, size: Floats) -> Floats:
    """The most that a fall gains if its peaks show a jam, or, with no peaks, if one could fit."""
    if model.tracked:
        return np.where(window.jammed & (size < GROSS), 1 / JAM_DAYS, np.inf)
    return np.where(size < JAM + 3 * EVEN, 1 / UNSEEN_JAM_DAYS, np.inf)


def _closure_pace(
    model: Model, window: Window, moves: Floats, rise: Floats, covariance: Floats, precision: Floats
) -> Floats:
    """The pace of what remains if stuck bearings have raised the other modes from under snow."""
    stuck = window.covered * _counted(window.covered)
    if model.tracked:
        return _size(model, window, moves + stuck[:, None], precision)[1]
    # These rows do not show a closure. So the bearings may also be the shared rise, and the snow
    # may have come with it and never shown, if the falls are no deeper or more uneven than that.
    raised = np.minimum(rise, 3 * STICKING)
    sd, own_sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)), _own_sd(precision)
    deep = np.fmin.reduce(moves + sd, axis=1) + raised < -3 * EVEN
    spread = np.fmax.reduce(moves - own_sd, axis=1) - np.fmin.reduce(moves + own_sd, axis=1)
    # With no sign of frost either, it takes a fall in half of the modes to suggest snow.
    few = window.unmeasured & (shared_move(moves) > np.fmin.reduce(moves, axis=1) / 2)
    pace = _size(model, window, moves + (stuck + raised)[:, None], precision)[1]
    return pace * (~window.wintry | deep | few | (spread > 3 * STICKING))


def _against_latest(
    test: Test, window: Window, latest: Window, moves: Floats, load: Floats
) -> Test:
    """Judge whether the latest medians lie above the window's by its falls, or by nothing.

    A new and deeper fall is neither of the two, and is no end.
    """
    back, falls = latest.residuals - window.residuals, np.fmax(-moves, 0)
    pulls = np.einsum("nij,nj->ni", precision_of(latest.covariance + load, back), falls)
    lowest, lowest_now = (np.fmin.reduce(own.residuals, axis=1) for own in (window, latest))
    ended = (np.nansum(pulls * (back - falls / 2), axis=1) > np.log(ENDED)) & (lowest_now > lowest)
    return replace(test, ended=ended, borne_out=_shows_half(falls, falls - back))


def _shows_half(change: Floats, now: Floats) -> Bools:
    """A column that is missing now shows nothing."""
    return np.nansum(change * now, axis=1) > (change**2).sum(axis=1) / 2


def daily_chances(pace: Floats, unmeasured: Bools) -> Floats:
    """1 / T, for a deviation that must last T days.

    With no thermometer an unseen season's variance is a guess, and every day counts as a chance.
    """
    return np.where(unmeasured, 1, np.clip(pace, 1 / LONGEST_CHANCE, 1))


def _size(model: Model, window: Window, moves: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """The largest fall that counts, and the pace."""
    own_sd = _own_sd(precision)
    moves = moves + _mixed(model, moves)
    # A mode that is mostly missing is often another peak when present. Only the time seen counts.
    sizes = np.nan_to_num(np.maximum(-moves - own_sd, 0) * _counted(-moves)) * window.seen
    second = np.sort(sizes, axis=1)[:, -2] if sizes.shape[1] > 1 else sizes[:, 0] / 2
    # An even load lowers the second mode too, and that does not bear out a high mode's fall.
    uneven = np.maximum(second - np.minimum(shared_move(sizes), 3 * EVEN), 0)
    largest = np.where(model.lone, sizes, np.minimum(sizes, HIGH_LONE_LIMIT + 3 * uneven[:, None]))
    largest = largest.max(axis=1)
    if window.index == SHORT:
        largest = np.minimum(largest, 3 * second)
    snow = np.clip(second - JAM, 0, 3 * EVEN)
    return largest, _pace(largest - snow, second - snow)


def _own_sd(precision: Floats) -> Floats:
    """Of each column, given the others."""
    return 1 / np.sqrt(np.diagonal(precision, axis1=1, axis2=2) + 1e-12)


def _counted(sizes: Floats) -> Floats:
    return np.clip((sizes - SMALLEST[0]) / (SMALLEST[1] - SMALLEST[0]), 0, 1)


def _mixed(model: Model, moves: Floats) -> Floats:
    """How far a close mode below each has risen. No crack does that, but mixed peaks do."""
    usual = model.regression.coefficients[0]
    apart = usual[:, None] - usual
    rises = np.nan_to_num(moves - np.maximum(shared_move(moves, upper=True), 0)[:, None])
    rises = np.clip(rises * _counted(rises), 0, CLOSE / 2)
    return (rises[:, None, :] * ((apart > 0) & (apart < CLOSE))).max(axis=2)


def _rises(model: Model, window: Window, even: Floats) -> list[Test]:
    ones = np.ones(window.residuals.shape[1])
    found = []
    uneven, widened, _ = _less_cold(model, window, upper=True)
    for residuals, covariance, days in (
        (uneven, widened, RISE_DAYS),
        (window.residuals, window.covariance, EVEN_RISE_DAYS),
    ):
        residuals = np.maximum(residuals - FROZEN_RISE * window.frost[:, None], 0)
        covariance = RISE_ROOM**2 * (covariance + one_cause(even[:, None] / RISE_ROOM * ones, 0))
        z = significance(precision_of(covariance, residuals), -residuals)
        size = np.nan_to_num(residuals).max(axis=1)
        pace = np.minimum(size / PERCENT_DAYS / RISE_ROOM, 1 / days)
        found.append(Test(RISE, LONG, z, pace, size, window.frost, window.unmeasured))
    return found


def shift(window: Window, latest: Window | None = None) -> Test:
    precision = precision_of(window.covariance, window.residuals)
    z = np.maximum(
        significance(precision, window.residuals), significance(precision, -window.residuals)
    )
    residuals = np.nan_to_num(window.residuals)
    size = np.linalg.norm(residuals, axis=1) / SD_PER_PERCENT
    # One shock and its decay can fill a short window too, but they swell its scatter as a lasting
    # shift does not. So a shift is gross only in units of the present scatter.
    swelling = np.exp(SPREAD_UNIT * np.maximum(residuals[:, -1], 0))
    gross = np.linalg.norm(residuals[:, :-1], axis=1) / swelling
    test = Test(SHIFT, window.index, z, _pace(size, gross), size, window.frost, window.unmeasured)
    return replace(test, borne_out=_shows_half(residuals, (latest or window).residuals))


def _pace(largest: Floats, second: Floats) -> Floats:
    return np.minimum(largest, LONE_LIMIT + 3 * second) * (1 + (second / GROSS) ** 4) / PERCENT_DAYS


def _less_cold(model: Model, window: Window, upper: bool) -> tuple[Floats, Floats, Floats]:
    """Residuals less their shared rise, the covariance with that step's error, and the rise."""
    null = model.null
    # In mild weather, only what the baseline showed: snow within it lowered its level.
    most = np.where(window.frost | window.unmeasured, FROZEN_RISE, max(null.highest_shared, 0))
    rise = np.clip(shared_move(window.residuals, upper), 0, most)
    seen = np.minimum(rise, null.highest_shared)
    taken = seen[:, None] * null.loadings + (rise - seen)[:, None]
    error = (LEARNED_UNEVEN * seen + UNEVEN * (rise - seen))[:, None] * np.ones(len(null.loadings))
    covariance = window.covariance + diagonal(error**2) + one_cause(taken / 2, 0)
    return window.residuals - taken, covariance, rise
