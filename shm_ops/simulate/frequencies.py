"""A bridge's tracked frequencies, made directly from weather, episodes and tracking errors."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from shm_ops.method.rows import FeatureRows
from shm_ops.simulate import weather
from shm_ops.simulate.bridge import Bridge
from shm_ops.simulate.episodes import Episode, natural_episodes
from shm_ops.times import DAY, HOUR

_NOISE, _TAIL_DOF = 0.003, 4
_MISSING, _MISTAKEN = 0.15, 0.002
"""The shares of values that are absent, and that are another peak up to 10% away."""
_THERMOMETER_GAPS = 0.02
_MOVING = ("jam", "closure", "snow", "crane")


def simulate_frequencies(
    seed: int, start: int, stop: int, episodes: Iterable[Episode] | None = None
) -> FeatureRows:
    """Hourly rows of a random bridge's lowest two modes a span, with the air's temperature.

    Unless ``episodes`` are given, they come at their natural rates.

    >>> simulate_frequencies(1, 20_000 * DAY, 20_002 * DAY).values.shape
    (48, 6)
    """
    bridge, rng = Bridge.random(seed), np.random.default_rng([seed, 4])
    times, count = np.arange(start, stop, HOUR), 2 * len(bridge.spans)
    calm = replace(bridge, thermal=0.0)
    usual = calm.natural_frequencies(start)
    values = usual[:count] * np.sqrt(
        1 + weather.stiffness_change(seed, times, len(usual))[:, :count]
    )
    for episode in natural_episodes(seed, start, stop) if episodes is None else episodes:
        rows = np.flatnonzero((times >= episode.start) & (times < episode.end))
        during = replace(calm, episodes=(episode,))
        # Only a jam changes from hour to hour.
        for part in (
            np.array_split(rows, len(rows) if episode.kind == "jam" else 1)
            if len(rows) and episode.kind in _MOVING
            else ()
        ):
            values[part] *= (during.natural_frequencies(int(times[part[0]])) / usual)[:count]
    values *= 1 + _NOISE * rng.standard_t(_TAIL_DOF, values.shape)
    values *= np.where(rng.random(values.shape) < _MISTAKEN, rng.uniform(0.9, 1.1, values.shape), 1)
    values[rng.random(values.shape) < _MISSING] = np.nan
    days = (times - start) // DAY
    unread = (rng.random(days[-1] + 1) < _THERMOMETER_GAPS)[days]
    air = np.where(unread, np.nan, bridge.temperature(times) + 0.2 * rng.normal(size=len(times)))
    return FeatureRows(times, values, {}, {"temperature": air})
