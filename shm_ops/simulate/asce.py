"""The 12-degree-of-freedom frame of the IASC-ASCE Phase I benchmark.

Four rigid floors, each moving in x, y and torsion, shaken by independent noise in y. Figures are
those of Johnson, Lam, Katafygiotis and Beck (2004).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, signal

from shm_ops.errors import InputError
from shm_ops.method.rows import Floats

RATE_HZ = 1000.0
PATTERNS = ("healthy", "storey 1", "storey 2", "storey 3", "storey 4", "one brace")
"""Pattern k, from 1 to 4, takes every brace out of storey k; 5 takes one y brace from storey 1."""

_MASS_KG = (3452.4, 2652.4, 2652.4, 1809.9)
_INERTIA_KG_M2 = (3819.4, 2986.1, 2986.1, 2062.2)
_BRACED = (106.60e6, 67.90e6, 232.02e6)
_UNBRACED = (58.37e6, 19.67e6, 81.30e6)
_BRACE_N_M = 12.058e6
_HALF_WIDTH_M = 1.25
_STOREY_M = 0.9
_DAMPING = 0.01
_LOAD_N = 150 / np.sqrt(1 / RATE_HZ)
_NOISE = 0.1
_SETTLING = 16_384
"""Samples for the slowest mode of any pattern to die away, to under 0.2% of its amplitude."""

_FACES = ((-1, 0), (0, -1), (1, 0), (0, 1))
POSITIONS = {
    f"S{4 * floor + face + 1}": (x * _HALF_WIDTH_M, y * _HALF_WIDTH_M, (floor + 1) * _STOREY_M)
    for floor in range(4)
    for face, (x, y) in enumerate(_FACES)
}
"""Sixteen accelerometers reading y, one in the middle of each face of each floor."""
MEMBERS = {f"storey {k + 1}": tuple(POSITIONS)[max(0, 4 * k - 4) : 4 * k + 4] for k in range(4)}


def natural_frequencies(pattern: int = 0) -> Floats:
    """All twelve, in Hz, lowest first."""
    return _modes(pattern)[0] / (2 * np.pi)


def simulate(duration_s: float, pattern: int = 0, seed: int = 0) -> dict[str, Floats]:
    """Steady-state accelerations in m/s2 at ``RATE_HZ``, by sensor. Patterns share no noise."""
    if not duration_s > 0:
        raise InputError(f"the duration is {duration_s} s: give a positive one")
    frame = _frame(pattern)
    rng = np.random.default_rng([seed, pattern])
    count = round(duration_s * RATE_HZ)
    response = frame.respond(rng.standard_normal((4, _SETTLING + count)))[:, _SETTLING:]
    noise = _NOISE * _largest_rms(pattern)
    return {
        sensor: shape @ response + noise * rng.standard_normal(count)
        for sensor, shape in zip(POSITIONS, frame.at_sensors, strict=True)
    }


def _modes(pattern: int) -> tuple[Floats, Floats]:
    """Circular frequencies and mass-normalised shapes; x, y and torsion for each floor in turn."""
    if pattern not in range(len(PATTERNS)):
        raise InputError(f"{pattern!r} is not a damage pattern: choose 0 to {len(PATTERNS) - 1}")
    storeys = [np.diag(_UNBRACED if pattern == k + 1 else _BRACED) for k in range(4)]
    if PATTERNS[pattern] == "one brace":
        stretch = np.array([0.0, 1.0, -_HALF_WIDTH_M])
        storeys[0] -= _BRACE_N_M * np.outer(stretch, stretch)
    drift = np.eye(12) - np.eye(12, k=-3)
    mass = np.diag(np.column_stack([_MASS_KG, _MASS_KG, _INERTIA_KG_M2]).ravel())
    squares, shapes = linalg.eigh(drift.T @ linalg.block_diag(*storeys) @ drift, mass)
    return np.sqrt(squares), shapes


@dataclass(frozen=True)
class _Frame:
    """The modes that the load excites, each as a filter from white noise to its acceleration."""

    filters: tuple[Floats, ...]
    at_loads: Floats
    at_sensors: Floats

    def respond(self, white: Floats) -> Floats:
        forces = _LOAD_N * self.at_loads.T @ white
        return np.array([signal.sosfilt(*pair) for pair in zip(self.filters, forces, strict=True)])


@cache
def _frame(pattern: int) -> _Frame:
    omegas, shapes = _modes(pattern)
    excited = np.abs(shapes[1::3]).max(axis=0) > 1e-9
    sway, twist = shapes[1::3, excited], shapes[2::3, excited]
    low_pass = signal.butter(6, 100.0, fs=RATE_HZ, output="sos")
    filters = []
    for omega in omegas[excited]:
        oscillator = ([1.0, 0.0, 0.0], [1.0, 2 * _DAMPING * omega, omega**2])
        numerator, denominator, _ = signal.cont2discrete(oscillator, 1 / RATE_HZ, method="foh")
        filters.append(np.vstack([low_pass, np.concatenate([numerator[0], denominator])]))
    at_sensors = [sway[k] + x * _HALF_WIDTH_M * twist[k] for k in range(4) for x, _ in _FACES]
    return _Frame(tuple(filters), sway, np.array(at_sensors))


@cache
def _largest_rms(pattern: int) -> float:
    """From the impulse responses, so that the sensor noise does not vary from record to record."""
    frame = _frame(pattern)
    variances = np.zeros(len(POSITIONS))
    for floor in range(4):
        impulse = signal.unit_impulse((4, _SETTLING), (floor, 0))
        variances += np.square(frame.at_sensors @ frame.respond(impulse)).sum(axis=1)
    return float(np.sqrt(variances.max()))
