"""The default detector's steps in order, behind the common interface."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from shm_ops.errors import InputError
from shm_ops.method.detectors.base import BaselineFinding, Change, DetectorSettings, Sensitivity
from shm_ops.method.detectors.robust import (
    account,
    backstop,
    evidence,
    freezing,
    frost,
    masking,
    medians,
    posterior,
    quality,
    rare,
    residuals,
    thaw,
    trend,
)
from shm_ops.method.detectors.robust.covariance import unseen_season, window
from shm_ops.method.detectors.robust.fit import fit
from shm_ops.method.detectors.robust.medians import WINDOWS
from shm_ops.method.detectors.robust.model import Model, State
from shm_ops.method.detectors.robust.posterior import Budget
from shm_ops.method.environment import regression
from shm_ops.method.rows import Episode, Evidence, FeatureRows, Floats, Ints
from shm_ops.method.smoothing import smoothed

DI1_DAYS, DI1_ROWS, DI1_CLIP = 0.25, 30, 30.0
"""DI1 remembers this long, or this many rows if that is more, each within this many sd."""
BATCH = 4096


class Robust:
    """Alarms on a change that conditions do not explain, once it has outlasted a harmless one."""

    name: ClassVar[str] = "robust"
    accepts_gaps: ClassVar[bool] = True
    model_type = Model
    state_type = State
    thresholds = posterior.THRESHOLDS

    def __init__(self, settings: DetectorSettings) -> None:
        if not 0 < settings.false_alarms_per_year < np.inf:
            raise InputError(
                f"false_alarms_per_year is {settings.false_alarms_per_year}: give a rate above zero"
            )
        self.settings = settings
        self.budget = Budget(settings.false_alarms_per_year / max(settings.sensors, 1))

    def fit(self, rows: FeatureRows) -> Model:
        return fit(rows, self.settings, self.budget)

    def findings(self, model: Model) -> tuple[BaselineFinding, ...]:
        return model.findings

    def sensitivity(self, model: Model) -> Sensitivity:
        return model.sensitivity

    def describe(self, model: Model, state: State) -> Change:
        return state.change

    def start(self, model: Model) -> State:
        count, width = len(model.columns), len(model.null.noise) + model.loud_offsets.shape[1]
        recent = medians.start(width + len(model.memories) + residuals.FLAGS)
        none = np.zeros(0, dtype=np.int64)
        return State(
            model.memories,
            recent,
            np.zeros(0),
            none,
            np.zeros((3, count)),
            np.zeros(count, np.int64),
            np.full(count, np.nan),
            trend.start(model),
            frost.start(model),
        )

    def update(self, model: Model, state: State, rows: FeatureRows) -> tuple[State, Evidence]:
        if len(rows) and rows.values.shape[1] != model.width:
            raise InputError(
                f"the rows hold {rows.values.shape[1]} features and the baseline {model.width}: "
                "fit a new baseline with the present settings"
            )
        count = len(rows)
        log_odds, di1, onset = np.empty(count), np.empty(count), np.empty(count, dtype=np.int64)
        outside, predicted = np.empty(count, dtype=bool), np.full((count, model.width), np.nan)
        episodes: list[Episode] = []
        for part in (slice(first, first + BATCH) for first in range(0, count, BATCH)):
            own = rows[part]
            conditions = residuals.conditions(own, model.frequencies)
            memories, prediction = regression.predict(
                model.regression, state.memories, own.times, conditions, model.frequencies
            )
            errors = residuals.errors(
                own.values[:, model.columns], prediction.values, model.frequencies
            )
            moments, di1[part] = _distance(model, state.moments, errors)
            state = replace(
                state,
                memories=memories,
                moments=moments,
                last_seen=_last_seen(state, own.times, errors),
            )
            state, log_odds[part], onset[part] = self._weigh(
                model, state, own, errors, prediction, episodes
            )
            outside[part] = prediction.outside
            if model.frequencies:
                predicted[part, model.columns] = np.exp(prediction.values / 100)
        if count:
            state = account.circumstances(model, state, int(rows.times[-1]), predicted[-1])
        return state, Evidence(
            rows.times,
            log_odds,
            di1,
            onset,
            outside,
            predicted if model.frequencies else None,
            tuple(episodes),
        )

    def _weigh(
        self,
        model: Model,
        state: State,
        rows: FeatureRows,
        errors: Floats,
        prediction: regression.Prediction,
        episodes: list[Episode],
    ) -> tuple[State, Floats, Ints]:
        """Each row's log-odds and onset: those of the latest slot, by its strongest test."""
        lost = residuals.lost_modes(errors[:, model.dependable], rows.metrics.get("strays", 0))
        told = np.isfinite(errors).any(axis=1) | (lost > 0)
        table = residuals.table(
            rows,
            model.columns,
            errors,
            prediction,
            lost,
            model.scaling,
            model.frequencies,
            state.last_row,
        )
        recent, running = medians.advance(
            state.recent,
            model.day,
            rows.times[told],
            table[told],
            len(model.columns) * model.frequencies,
            residuals.FROST,
        )
        if model.frequencies and len(running.times):
            state, running = rare.follow(model, state, running)
            state, rise, grown = frost.possible_rise(model, state, running)
            colder = prediction.unseen_frost_c[told][running.rows]
            could_add, at_most = masking.unseen_rise(colder).T
            state, thawed = masking.follow(model, state, running, rise, could_add)
            state = thaw.follow(model, state, running, rise, thawed)
            state = freezing.follow(model, state, running, rise, at_most)
            state = backstop.follow(model, state, running, rise)
            state, running = frost.uncover(model, state, running, grown)
        unseen = unseen_season(model, running.times)
        spans = [window(model, running, index, unseen) for index in range(len(WINDOWS))]
        if model.frequencies:
            state, spans = quality.follow(model, state, running, spans)
        state, course = evidence.weigh(model, state, running, spans, self.budget)
        state = replace(state, recent=recent, last_row=errors[-1].copy())
        if len(running.times):
            state = account.follow(model, state, course, self.budget, episodes)
        slot = np.searchsorted(running.times, rows.times, side="right")
        strongest = course.evidence.argmax(axis=0)[slot]
        total, onset = course.evidence[strongest, slot], course.onsets[strongest, slot]
        return state, self.budget.log_odds(total), np.where(total > 0, onset, rows.times)


def _last_seen(state: State, times: Ints, errors: Floats) -> Ints:
    seen = np.where(np.isfinite(errors), times[:, None], 0).max(axis=0)
    return np.maximum(seen, np.where(state.last_seen == 0, times[0], state.last_seen))


def _distance(model: Model, moments: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """DI1: the KL distance of the recent whitened residuals from a standard Gaussian.

    That is the sum over columns of (m^2 + v - 1 - ln v) / 2, less its sampling bias of 1 / n each.
    The running mean m and variance v start from the baseline's 0 and 1.
    """
    memory = max(DI1_ROWS, DI1_DAYS * model.rows_a_day)
    white = np.clip(residuals.whitened(errors, model.scaling.whitening), -DI1_CLIP, DI1_CLIP)
    terms = np.stack([np.isfinite(white), np.nan_to_num(white), np.nan_to_num(white) ** 2], axis=1)
    running = smoothed(terms, np.full(len(terms), -np.log1p(-1 / memory)), moments)
    weight, total, squares = running.transpose(1, 0, 2)
    prior = np.maximum(0.3 - weight, 0)
    mean = total / (weight + prior)
    variance = np.maximum((squares + prior) / (weight + prior) - mean**2, 1e-6)
    distance = (mean**2 + variance - 1 - np.log(variance)).sum(axis=1) / 2
    return running[-1].copy(), np.maximum(distance - white.shape[1] / (2 * memory), 0)
