"""A change described for people: what moved, how far, and whether it has passed."""

from dataclasses import replace

import numpy as np

from shm_ops.method.detectors.base import Change
from shm_ops.method.detectors.robust.backstop import ALONE, recurring
from shm_ops.method.detectors.robust.evidence import Course
from shm_ops.method.detectors.robust.medians import LONG, SHORT
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.posterior import Budget
from shm_ops.method.detectors.robust.rare import last_level
from shm_ops.method.detectors.robust.residuals import GROSS
from shm_ops.method.detectors.robust.sensitivity import at_present
from shm_ops.method.rows import Episode, Floats

NOTABLE = 0.2
"""A deviation that got this share of the way to an alarm is kept as an episode."""
MISSING_DAYS = 4
"""A usual mode that is absent for longer than a closure or a storm lasts has vanished."""


def follow(
    model: Model, state: State, course: Course, budget: Budget, ended: list[Episode]
) -> State:
    """Append the episodes that end in these slots, and describe the last slot."""
    highest, episode = state.highest, state.episode
    evidence, onsets = course.evidence[:, 1:], course.onsets[:, 1:]
    # Of tests with equal evidence, the one with the longest window is the most precise.
    leaders = (evidence + 1e-9 * np.array([[t.window] for t in course.tests])).argmax(axis=0)
    peaks = evidence.max(axis=0)
    significant = [test.z > budget.z(test) for test in course.tests]
    for slot in np.flatnonzero((peaks > 0) | (np.append(highest, peaks[:-1]) > 0)).tolist():
        test = course.tests[leaders[slot]]
        time = int(course.times[slot]) - model.lag(test.window)
        if peaks[slot] > highest:
            start = episode.start if episode else int(onsets[leaders[slot], slot])
            moved = course.windows[test.window].residuals[slot]
            highest = float(peaks[slot])
            episode = Episode(start, max(time, start), test.kind, percent(model, moved))
        elif episode and significant[leaders[slot]][slot]:
            episode = replace(episode, end=max(time, episode.end))
        if not peaks[slot]:
            ended += [episode] if episode and highest > NOTABLE * budget.needed else []
            highest, episode = 0.0, None
    leader = course.tests[leaders[-1]]
    showing = [
        t
        for t, total, over in zip(course.tests, evidence[:, -1], significant, strict=True)
        if total > 0 and over[-1] and t.pace[-1] > 0
    ]
    lasting = [t.size[-1] for t in showing if t.window == LONG or t.size[-1] > GROSS]
    windows = [
        leader.window if peaks[-1] > budget.needed / 2 else LONG,
        *range(LONG, SHORT - 1, -1),
    ]
    latest = np.array([course.windows[index].residuals[-1] for index in windows])
    now = np.take_along_axis(latest, np.isfinite(latest).argmax(axis=0)[None], axis=0)[0]
    last = last_level(state)  # A rare mode that lies low is named, though it has no median.
    now = np.where(np.isnan(now) & (last < -ALONE), last, now)
    three, seven = (
        at_present(model, course.windows[LONG], int(course.times[-1]), budget)
        if model.frequencies
        else ((), ())
    )
    change = Change(
        kind=leader.kind if peaks[-1] else "",
        present=bool(showing),
        size=float(max((test.size[-1] for test in showing), default=0)),
        lasting_size=float(max(lasting, default=0)),
        onset=episode.start if episode else None,
        percent=percent(model, now),
        three_nights_percent=three,
        seven_nights_percent=seven,
        episode=episode,
        thaw=state.thaw,
        unmeasured_frost=state.unmeasured_frost,
        freezing=state.freezing,
        masking_frost=state.last_masked > 0,
        deep_fall=state.deep_fall,
        recurring_fall=recurring(state),
        misread=bool(peaks[-1] and leader.misread and leader.misread()[-1]),
    )
    return replace(state, highest=highest, episode=episode, change=change)


def circumstances(model: Model, state: State, time: int, predicted_hz: Floats) -> State:
    """Add what is known at the last row: the prediction, absent modes and faulty covariates."""
    absent = model.dependable & (
        time - state.last_seen > MISSING_DAYS * max(model.day, 7 * model.spacing)
    )
    since = dict(zip(model.columns[absent].tolist(), state.last_seen[absent].tolist(), strict=True))
    covariates = zip(model.regression.covariates, state.memories, strict=True)
    change = replace(
        state.change,
        predicted_hz=tuple(predicted_hz.tolist()) if model.frequencies else (),
        missing_since=tuple(since.get(column) for column in range(model.width)),
        covariate_faults={own.name: memory.fault for own, memory in covariates if memory.fault},
    )
    return replace(state, change=change)


def percent(model: Model, residuals: Floats) -> tuple[float, ...]:
    if not model.frequencies:
        return ()
    moves = np.full(model.width, np.nan)
    moves[model.columns] = 100 * np.expm1(residuals / 100)
    return tuple(moves.tolist())
