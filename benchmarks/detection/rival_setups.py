"""gridcp and changepoint-online, set up as a careful user would: one statistic a row.

Neither library handles covariates, autocorrelation or heavy tails, so the rows are prepared for
them, from the baseline alone. changepoint-online is GPL, and only this benchmark imports it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import signal

from shm_ops.method.rows import FeatureRows, Floats

_LAGS = (1, 3, 6, 12, 24)
"""Time constants, in rows, tried for the structure's lag behind the air."""
_CLIP = 2.5
_MEMORIES = (1, 4, 16, 64, 256)
"""Time constants, in rows, of the running means from which the next row is predicted."""


class Monitor(Protocol):
    def __init__(self, baseline: Floats) -> None: ...

    def step(self, row: Floats) -> Floats:
        """Take in a row, and give each of the monitor's statistics."""


class GridMean:
    statistics = ("CUSUM, largest feature", "CUSUM, sum of features")

    def __init__(self, baseline: Floats) -> None:
        from gridcp import DetectorState, GridDetector

        score = self.score(baseline.shape[1])
        before = score.init_state()
        for row in baseline:
            before = score.update(before, row)
        # The baseline counts as data before the change, and no change is looked for inside it.
        self.detector, self.state = GridDetector(score), DetectorState(before)

    def score(self, features: int) -> object:
        from gridcp.scores import CUSUM

        return CUSUM(features, aggregation="max-sum")

    def step(self, row: Floats) -> Floats:
        self.state, output = self.detector.update(self.state, row)
        return output["max_score"]


class GridMeanOrCovariance(GridMean):
    statistics = ("mean or covariance",)

    def score(self, features: int) -> object:
        from gridcp.scores import GaussianMeanOrCovariance

        return GaussianMeanOrCovariance(features)


class FocusEach:
    statistics = ("Focus, largest feature", "Focus, sum of features", "Focus on the variance")

    def __init__(self, baseline: Floats) -> None:
        from changepoint_online import Focus, Gamma, Gaussian

        width = baseline.shape[1]
        self.means = [Focus(Gaussian(loc=0.0)) for _ in range(width)]
        self.spread = Focus(Gamma(scale=2.0, shape=width / 2), side="right")

    def step(self, row: Floats) -> Floats:
        for focus, value in zip(self.means, row.tolist(), strict=True):
            focus.update(value)
        self.spread.update(float(row @ row))
        each = [focus.statistic() for focus in self.means]
        return np.array([max(each), sum(each), self.spread.statistic()])


RIVALS = {"gridcp": (GridMean, GridMeanOrCovariance), "changepoint-online": (FocusEach,)}


def compensated(rows: FeatureRows, baseline: int) -> Floats:
    """Less the temperature's effect, in the simulator's own form: lag, slope and a knee at 0 C."""
    if not rows.covariates:
        return _whiten(rows.values, baseline)
    (air,) = rows.covariates.values()
    known = np.isfinite(air)
    air = air[np.maximum.accumulate(np.where(known, np.arange(len(air)), known.argmax()))]
    candidates = []
    for lag in _LAGS:
        deck = _running_mean(air, lag)
        design = np.column_stack([np.ones(len(air)), deck, np.minimum(deck, 0)])
        candidates.append(_residuals(design, rows.values, baseline))
    best = min(candidates, key=lambda residuals: residuals[:baseline].var(axis=0).sum())
    # Rows without a temperature would only set off false alarms: they count as ordinary.
    return _whiten(best * known[:, None], baseline)


def clipped(rows: FeatureRows, baseline: int) -> Floats:
    """Compensated, and clipped against heavy tails."""
    return _whiten(np.clip(compensated(rows, baseline), -_CLIP, _CLIP), baseline)


def prewhitened(rows: FeatureRows, baseline: int) -> Floats:
    """Compensated, less what its own past predicts (autocorrelation and wander), and clipped."""
    columns = []
    for column in compensated(rows, baseline).T:
        past = np.append(0.0, column[:-1])
        design = np.column_stack([past, *(_running_mean(past, n) for n in _MEMORIES)])
        columns.append(_residuals(design, column, baseline))
    return _whiten(np.clip(_whiten(np.transpose(columns), baseline), -_CLIP, _CLIP), baseline)


Preparation = Callable[[FeatureRows, int], Floats]


def _running_mean(values: Floats, rows: float) -> Floats:
    keep = np.exp(-1 / rows)
    return signal.lfilter([1 - keep], [1, -keep], values, zi=keep * values[:1])[0]


def _residuals(design: Floats, values: Floats, baseline: int) -> Floats:
    return values - design @ np.linalg.lstsq(design[:baseline], values[:baseline], rcond=None)[0]


def _whiten(values: Floats, baseline: int) -> Floats:
    """By the symmetric root, under which a change in one feature stays in one feature."""
    variances, axes = np.linalg.eigh(np.cov(values[:baseline].T))
    return (values - values[:baseline].mean(axis=0)) @ (axes / np.sqrt(variances)) @ axes.T
