"""Every test's evidence over some slots, and whether it has made the thermometer suspect."""

from dataclasses import dataclass, replace

import numpy as np

from shm_ops.method.detectors.robust import statistic, trend
from shm_ops.method.detectors.robust.covariance import Window
from shm_ops.method.detectors.robust.medians import Medians
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.posterior import HELD, Budget
from shm_ops.method.rows import Bools, Floats, Ints
from shm_ops.method.smoothing import smoothed

SUSPECT_DAYS = 1.0
"""A thermometer is suspect once it has explained a watch for this long. A crack in passing frost
may resemble its error for some hours."""
MEMORY_DAYS = 180.0
"""That time fades with this time constant, since the error may show only from winter to winter."""


@dataclass(frozen=True)
class Course:
    """Some slots. Evidence and onsets are shaped (tests, 1 + slots): the first came before them."""

    times: Ints
    windows: list[Window]
    tests: list[statistic.Test]
    evidence: Floats
    onsets: Ints


def weigh(
    model: Model, state: State, medians: Medians, spans: list[Window], budget: Budget
) -> tuple[State, Course]:
    """Suspicion and evidence each depend only on the other's past, so repeating settles both."""
    days = model.watched_days(medians.steps) / MEMORY_DAYS
    before = np.array(state.misread_days)
    suspect = np.full(len(days), before > SUSPECT_DAYS)
    while True:
        judged = [replace(own, suspect=suspect) for own in spans]
        after, course = _accumulate(model, state, medians, judged, budget)
        explained = MEMORY_DAYS * _explained(course, budget).astype(float)
        misread = np.append(before, smoothed(explained, days, before))
        guessed, suspect = suspect, misread[:-1] > SUSPECT_DAYS
        if np.array_equal(guessed, suspect):
            return replace(after, misread_days=float(misread[-1])), course


def _accumulate(
    model: Model, state: State, medians: Medians, spans: list[Window], budget: Budget
) -> tuple[State, Course]:
    sudden: list[statistic.Test] = []
    if model.frequencies:
        state, spans, sudden = trend.recall(model, state, medians, spans, budget)
    tests = statistic.tests(model, medians.times, spans) + sudden
    # Once the tests of the rest have begun, they stay, ahead of the others.
    if len(state.evidence) > len(tests) or spans[0].suspect.any():
        tests = [test.rest() for test in tests if test.rest] + tests
    totals = np.zeros((len(tests), len(medians.times) + 1))
    onsets = np.zeros(totals.shape, dtype=np.int64)
    if known := len(state.evidence):
        totals[-known:, 0], onsets[-known:, 0] = state.evidence, state.onsets
    first = np.concatenate([state.recent.times[:1], medians.times])[:1]
    for index, test in enumerate(tests):
        starts = np.maximum(medians.times - model.lag(test.window), first)
        totals[index, 1:], onsets[index, 1:] = budget.accumulate(
            model, medians, test, totals[index, 0], onsets[index, 0], starts
        )
    state = replace(state, evidence=totals[:, -1].copy(), onsets=onsets[:, -1].copy())
    return state, Course(medians.times, spans, tests, totals, onsets)


def _explained(course: Course, budget: Budget) -> Bools:
    """The slots at which a thermometer that reads low would explain a watch."""
    explained = np.zeros(len(course.times), dtype=bool)
    watches = course.evidence[:, 1:] >= budget.needed - HELD
    for test, watch in zip(course.tests, watches, strict=True):
        if test.misread and watch.any():
            explained |= watch & test.misread()
    return explained
