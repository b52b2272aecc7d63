"""Find a swap between sensors whose stored features cannot be compared, from their raw samples.

They have other settings or rates, or belong to a neighbouring structure, whose state is not read.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

from shm_ops.config import Sensor, Structure
from shm_ops.errors import ShmOpsError
from shm_ops.method import swaps
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.features import FeatureSettings
from shm_ops.method.rows import FeatureRows
from shm_ops.pipeline.state.checkpoints import Extraction
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.steps.raw import raw_slices
from shm_ops.pipeline.steps.streams import FeatureStream

_RATES_APART = 10
"""Sensors whose rates differ by more share too little of their bands to be compared."""


def whole(read: Callable[[], Iterable[FeatureRows]]) -> FeatureRows | None:
    """Rows that cannot be read show no swap, so that a failure hides no alarm."""
    try:
        parts = [rows for rows in read() if len(rows)]
    except ShmOpsError:
        return None
    return FeatureRows.concat(parts) if parts else None


class Channels:
    """The sensors whose cables could have been exchanged with those of one structure."""

    def __init__(self, context: Context, extractions: Mapping[str, Extraction]) -> None:
        self._context, self._extractions = context, extractions
        self._stand_in = cache(lambda *key: swaps.stand_in(self._rows(*key)))

    def ring(
        self, first: str, model: Model, stretch: swaps.Stretch, taken: Container[str]
    ) -> swaps.Ring | None:
        if (settings := self._extractions[first].settings) is None:
            return None
        rates = {
            name: own.features.rate_hz
            for name, (_, own) in self._all().items()
            if own.features
            and name not in taken
            and 1 / _RATES_APART <= own.features.rate_hz / settings.rate_hz <= _RATES_APART
        }
        unlike = [
            name
            for name in rates
            if name not in self._extractions or self._extractions[name].settings != settings
        ]
        # A frequency is tracked only near its own value, so another sensor's may not show at all.
        unlike += [first] * (settings.kind == "frequencies")
        for slowest in sorted({min(rates[name], settings.rate_hz) for name in unlike})[::-1]:
            common = swaps.common_settings(model, settings, slowest)
            baselines = {
                name: baseline
                for name, rate in rates.items()
                if rate >= slowest and (baseline := self._stand_in(common, stretch.earlier, name))
            }
            rows_of = partial(self._rows, common, stretch.bounds)
            if found := swaps.ring(first, baselines, rows_of, stretch):
                return found
        return None

    def _all(self) -> dict[str, tuple[Structure, Sensor]]:
        own = self._context.structure
        return {
            sensor.id if other is own else f"{sensor.id} of {other.id}": (other, sensor)
            for other in (*self._context.workspace.portfolio.neighbours(own), own)
            for sensor in other.sensors
        }

    def _rows(
        self, common: FeatureSettings, bounds: tuple[int, int], name: str
    ) -> FeatureRows | None:
        structure, sensor = self._all()[name]

        def read() -> Iterator[FeatureRows]:
            assert sensor.features is not None
            settings = replace(common, rate_hz=sensor.features.rate_hz)
            pieces = raw_slices(self._context.store, [sensor], structure.sampling, *bounds)
            return map(FeatureStream(sensor, settings, bounds[0]).rows, pieces)

        return whole(read)
