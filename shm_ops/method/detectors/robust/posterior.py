"""From significant deviations to the odds that a change has come to stay.

A harmless episode of size s is taken to end at a rate that grows with s, while damage never ends.
So each moment that a deviation survives multiplies the odds of damage, and the log-odds are a
CUSUM of time:

    H[n] = clip(H[n-1] + dt (pace g(z) - FADING (1 - z / z0)+), 0, CEILING)

with g rising from 0 at z0 to 1 at z0 + 1/2. H = 1 is an alarm at the default budget.
A fall that has ended gains nothing, though a long median may still show it. One that a wrong
thermometer would explain gains no more than a watch needs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from shm_ops.method.detectors.base import Thresholds
from shm_ops.method.detectors.robust.medians import LONG, WINDOWS, Medians
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.detectors.robust.statistic import Test, daily_chances
from shm_ops.method.rows import Floats, Ints

THRESHOLDS = Thresholds(watch=math.log(9), alarm=math.log(99))
"""Posteriors of 0.9 and 0.99."""
DAYS = 365.25
NATS = math.log(DAYS / 0.1)
"""The log-odds of H = 1. If a deviation began every day, one in ten years would last that long."""
FADING = 2.0
"""A day. Half a day of ordinary values undoes the evidence for an alarm."""
ENDED_FADING = 12.0
"""A day. Damage never ends, so two hours in which a fall has ended undo the shorter medians'
evidence. The day's only pauses, as a crack may close for part of each day."""
HIDDEN_FADING = 0.1
"""The share of that pace at which evidence fades while conditions could be hiding the change."""
CEILING = 1.25
"""Times the alarm's evidence, so that a change that has passed reads so within a day."""
HELD = 0.25
"""This much of an alarm's evidence must come while no wrong thermometer explains the fall. The
rest is just enough for a watch."""


@dataclass(frozen=True)
class Budget:
    """What one yearly rate of false alarms asks of the evidence."""

    per_year: float

    def z(self, test: Test) -> Floats:
        """The quantile that health exceeds at the budget's rate.

        A deviation that must last T days has 365 / T chances a year, and none more than one a day.
        """
        chances = DAYS * daily_chances(test.pace, test.unmeasured)
        return -special.ndtri(np.minimum(self.per_year / chances, 0.1))

    @property
    def needed(self) -> float:
        return math.log(DAYS / min(self.per_year, DAYS / 10)) / NATS

    def log_odds(self, evidence: Floats) -> Floats:
        return THRESHOLDS.alarm + NATS * (evidence - self.needed)

    def rates(self, test: Test) -> Floats:
        """How fast the evidence grows or fades, for each day."""
        z = self.z(test)
        gain = np.minimum(test.pace * np.clip(2 * (test.z - z), 0, 1), test.fastest)
        loss = FADING * np.clip(1 - test.z / z, 0, 1) * np.where(test.hidden, HIDDEN_FADING, 1)
        return np.where(test.ended, -loss if test.window == LONG else -ENDED_FADING, gain - loss)

    def accumulate(
        self, model: Model, medians: Medians, test: Test, evidence: float, onset: int, starts: Ints
    ) -> tuple[Floats, Ints]:
        """The CUSUM at each slot, and the one of ``starts`` at which it last left zero."""
        # A gap counts for no more than the window's length, and only once the rows after it have
        # shown that the change is still there.
        usual, rates = 2 * model.spacing / model.day, self.rates(test)
        gaps = np.minimum(medians.bridged / model.day, WINDOWS[test.window][0]) - usual
        gaps = np.maximum(gaps, 0) * ((rates < 0) | test.borne_out)
        increments = rates * (model.watched_days(medians.steps) + gaps)
        if evidence <= 0 and not (increments > 0).any():
            return np.zeros(len(starts)), starts
        totals, onsets, ceiling = [], [], CEILING * self.needed
        held, misread = self.needed - HELD, test.misread
        suspect = np.broadcast_to(test.held, len(starts))
        for slot, (time, step) in enumerate(zip(starts.tolist(), increments.tolist(), strict=True)):
            if evidence <= 0:
                onset = time
            passes = evidence + step > max(held, evidence)
            if passes and misread and (suspect[slot] or misread()[slot]):
                evidence = max(held, evidence)
            else:
                evidence = min(max(evidence + step, 0.0), ceiling)
            totals.append(evidence)
            onsets.append(onset)
        return np.array(totals), np.array(onsets, dtype=np.int64)
