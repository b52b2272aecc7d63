"""The arrays that pass between the method's steps, one row for each window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = slice | Bools | Ints


@dataclass(frozen=True)
class FeatureRows:
    """One sensor's features, in time order."""

    times: Ints
    """Time of each window's last sample, in nanoseconds; strictly increasing."""
    values: Floats
    """Shape (windows, features). NaN where a window did not give one."""
    metrics: Mapping[str, Floats] = field(default_factory=dict)
    """Signal measures by name, such as ``log_rms``. Empty for features computed elsewhere."""
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """Latest value of each covariate at each window; NaN in its gaps."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: Index) -> Self:
        return type(self)(
            self.times[index],
            self.values[index],
            {name: column[index] for name, column in self.metrics.items()},
            {name: column[index] for name, column in self.covariates.items()},
        )

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        first = parts[0]
        return cls(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.values for part in parts]),
            {n: np.concatenate([part.metrics[n] for part in parts]) for n in first.metrics},
            {n: np.concatenate([part.covariates[n] for part in parts]) for n in first.covariates},
        )


@dataclass(frozen=True)
class Episode:
    """A deviation that came and went."""

    start: int
    end: int
    kind: str
    percent: tuple[float, ...]
    """Each frequency's change when the evidence was highest; empty for other features."""


@dataclass(frozen=True)
class Evidence:
    """What a detector makes of one sensor's usable windows. Every number is finite."""

    times: Ints
    log_odds: Floats
    """Log of the posterior odds that damage has occurred by this window."""
    di1: Floats
    onset: Ints
    """Most probable time at which the change began, as of each window."""
    out_of_range: Bools
    """Whether a covariate lay outside the range that the baseline saw."""
    predicted_hz: Floats | None = None
    """For frequencies, shaped (windows, frequencies): what the conditions predict."""
    episodes: tuple[Episode, ...] = ()
    """Those that ended in these windows."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: Index) -> Self:
        """The chosen rows of the first five columns."""
        columns: list[Any] = [self.times, self.log_odds, self.di1, self.onset, self.out_of_range]
        times, log_odds, di1, onset, out_of_range = (column[index] for column in columns)
        return type(self)(times, log_odds, di1, onset, out_of_range)


@dataclass(frozen=True)
class PooledEvidence:
    """The structure's posterior, at strictly increasing times. Every number is finite."""

    times: Ints
    log_odds: Floats
    onset: Ints

    def __len__(self) -> int:
        return len(self.times)
