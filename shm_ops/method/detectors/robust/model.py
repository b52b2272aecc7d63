"""What ``robust`` stores: a sensor's baseline, and its checkpoint."""

from dataclasses import dataclass

from shm_ops.method.detectors.base import Finding
from shm_ops.method.detectors.robust.channels import Recent
from shm_ops.method.detectors.robust.conditions import Condition, Memory
from shm_ops.method.detectors.robust.contrasts import Bank, Sums
from shm_ops.method.detectors.robust.distance import Moments, Reference
from shm_ops.method.detectors.robust.environment import Regression, Term
from shm_ops.method.detectors.robust.scatter import Scatter
from shm_ops.method.detectors.robust.timing import Timing
from shm_ops.method.rows import Floats, Ints


@dataclass(frozen=True)
class Channel:
    """The healthy behaviour of one channel's contrasts."""

    centre: Floats
    sd: Floats
    bank: Bank
    whiteners: Floats
    """Shape (contrasts, components, components); gives independent components of unit scale."""
    dof: Floats
    added_variance: Floats
    """Shape (contrasts, components, 3): what each component gains from a unit of three doubts.

    They are conditions out of range, gaps in the covariates, and either a season that the
    baseline missed (for levels) or an outage (for steps).
    """


@dataclass(frozen=True)
class Track:
    """One channel's running means."""

    sums: Sums
    doubts: Sums
    raised_at: Ints
    """When each contrast last left its ordinary range."""
    raised: Ints
    """1 where it is still outside."""


@dataclass(frozen=True)
class RobustState:
    time: int
    outages: float
    memories: tuple[Memory, ...]
    recent: Recent
    tracks: dict[str, Track]
    moments: Moments


@dataclass(frozen=True)
class RobustModel:
    timing: Timing
    origin: Floats
    unit: Floats
    """Features are taken as ``(values - origin) / unit``."""
    conditions: tuple[Condition, ...]
    shares: Floats
    """Each condition's part in the whole effect of the conditions, from 0 to 1."""
    terms: tuple[Term, ...]
    term_ranges: Floats
    """Shape (2, 1 + terms): the validated range of each column of the regression."""
    regression: Regression
    per_degree_of_frost: float
    level: Scatter
    change: Scatter
    channels: dict[str, Channel]
    reference: Reference
    trace_times: Ints
    trace: Floats
    """How unusual the baseline was at some times, to tell how far sensors move together."""
    findings: tuple[Finding, ...]
    first_state: RobustState
    """The running means as the baseline left them."""
