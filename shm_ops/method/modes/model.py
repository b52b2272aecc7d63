"""What identification finds, and what tracking gives. These classes are stored."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from shm_ops.method.modes.spectrum import Complexes
from shm_ops.method.rows import FeatureRows, Floats, Index, Ints

PIN_TOLERANCE = 0.05
LONE_MODES = 4
"""Only the lowest modes, and each span's first, can fall far alone: cracked at the second's node.
Damage that does this to any other mode moves many, and a lone far peak is then some weak resonance.
"""
STILL = 0.1
"""A mode leaves still the channels that have under this share of its largest channel's energy."""


@dataclass(frozen=True)
class Mode:
    frequency_hz: float
    damping: float
    """The ratio to critical damping."""
    shape: Complexes
    """Of unit length, with each channel in units of its own usual level."""
    prominence: float = 0.0
    """The usual natural logarithm of its peak over the background."""
    seen: float = 1.0
    """The share of the baseline's blocks that showed it."""
    frequency_error_hz: float = 0.0
    damping_error: float = 0.0
    shape_error: float = 0.0
    """Standard errors; the last is relative to the shape's length."""
    pinned: bool = False


@dataclass(frozen=True)
class Rejected:
    frequency_hz: float
    reason: str


@dataclass(frozen=True)
class ModalModel:
    modes: tuple[Mode, ...]
    scales: Floats
    """Each channel's usual level; NaN for one that had no data."""
    synchronised: bool = True
    others: tuple[Mode, ...] = ()
    """Rejected resonances. They compete for peaks, so that none is taken for a mode that moved."""
    rejected: tuple[Rejected, ...] = ()
    background: tuple[Mode, ...] = ()
    """Further peaks that came and went in the baseline. No mode is taken to have moved onto one."""

    @property
    def hz(self) -> Floats:
        return np.array([mode.frequency_hz for mode in self.modes])

    @property
    def fundamental(self) -> tuple[bool, ...]:
        """Which modes are the first of a part, such as a span: most of their energy is on channels
        that every lower mode leaves still. A crack can lower such a mode alone."""
        energies = np.abs([mode.shape for mode in self.modes]).reshape(-1, len(self.scales)) ** 2
        moved = energies > STILL * energies.max(axis=1, keepdims=True)
        reached = (self.hz[:, None] > self.hz) @ moved
        return tuple(((energies * reached).sum(axis=1) < energies.sum(axis=1) / 2).tolist())

    def real_shape(self, shape: Complexes) -> Floats:
        """A shape in the channels' own units, turned to be real, with 1 as its largest value."""
        physical = shape * self.scales
        turned = (physical * np.exp(-0.5j * np.angle(np.nansum(physical**2)))).real
        return turned / turned[np.nanargmax(np.abs(turned))]


@dataclass(frozen=True)
class ModeRows:
    """One row for each block. A mode that was not found is NaN."""

    times: Ints
    frequencies_hz: Floats
    """Shape (blocks, modes)."""
    quality_db: Floats
    """How far each peak stands above its background."""
    loud_offsets: Floats
    """In percent: how much higher each peak lies under heavy traffic, as when a tone has drawn it.

    A mode that is missing because a tone has drowned it has the largest value, ``DRAWN``.
    """
    shapes: Floats
    """Shape (blocks, modes, channels), in the units and phases of the model's shapes."""
    strays: Floats
    """How many clear resonances belong to no known mode."""
    levels: Floats
    """How strongly the modes were driven: the median of their ln RMS, relative to the channels'."""
    phases: Floats
    """The largest shift of a channel's phase, in radians: a sign of a replaced or lost sensor."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: Index) -> Self:
        return type(self)(*(getattr(self, item.name)[index] for item in fields(self)))

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        columns = ([getattr(part, item.name) for part in parts] for item in fields(cls))
        return cls(*map(np.concatenate, columns))

    def as_features(self) -> FeatureRows:
        metrics = column_names(self.frequencies_hz.shape[1])[1]
        columns = *self.quality_db.T, *self.loud_offsets.T, self.strays, self.levels, self.phases
        return FeatureRows(
            self.times, self.frequencies_hz, dict(zip(metrics, columns, strict=True))
        )


def column_names(modes: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the features, and of the measures beside them."""
    numbers = range(1, modes + 1)
    own = (f"f{n}_{measure}" for measure in ("db", "loud") for n in numbers)
    return tuple(f"f{n}_hz" for n in numbers), (*own, "strays", "level", "phase")


def nearest(modes_hz: Sequence[float], frequency_hz: float) -> int | None:
    """The mode that an owner means by a frequency, if one lies within ``PIN_TOLERANCE``."""
    distances = np.nan_to_num(np.abs(np.log(np.divide(modes_hz, frequency_hz))), nan=1)
    return int(np.argmin(distances)) if distances.min(initial=1) < PIN_TOLERANCE else None
