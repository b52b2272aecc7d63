"""Find a swap between sensors whose stored features cannot be compared, from their raw samples.

They have other settings or rates, or belong to a neighbouring structure, whose state is not read.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

from shm_ops.errors import ShmOpsError
from shm_ops.method import swaps
from shm_ops.method.detectors.robust.model import Model
from shm_ops.method.features import FeatureSettings
from shm_ops.method.rows import FeatureRows
from shm_ops.pipeline.state.checkpoints import Extraction
from shm_ops.pipeline.state.context import Context
from shm_ops.pipeline.steps.raw import raw_slices
from shm_ops.pipeline.steps.streams import FeatureStream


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
        own = context.structure
        self._all = {
            sensor.id if other is own else f"{sensor.id} of {other.id}": (other, sensor)
            for other in (*context.workspace.portfolio.neighbours(own), own)
            for sensor in other.sensors
        }
        self._rows = cache(self._read)
        self._stand_in = cache(lambda *key: swaps.stand_in(self._read(*key)))

    def ring(
        self, first: str, model: Model, stretch: swaps.Stretch, taken: Container[str]
    ) -> swaps.Ring | None:
        for common, names in self._comparisons(first, model, taken):
            if not (own := self._stand_in(common, stretch.earlier, first)):
                continue
            places = self._places(first, own, names, partial(self._rows, common, stretch.glimpse))
            baselines = {
                name: baseline
                for name in names
                if self._all[name][0].id in places
                and (baseline := self._stand_in(common, stretch.earlier, name))
            }
            rows_of = partial(self._rows, common, stretch.bounds)
            if found := swaps.ring(first, baselines, rows_of, stretch):
                return found
        return None

    def stands(
        self, pair: tuple[str, str], model: Model, swapped: swaps.Stretch, since: swaps.Stretch
    ) -> bool:
        """Whether a swap stands that only expired raw samples could show.

        The first sensor must still fit its own recent past clearly better than its partner's.
        """
        for common, _ in self._comparisons(pair[0], model, self._all.keys() - {*pair}):
            if pair[1] in self._all and not all(
                self._stand_in(common, swapped.earlier, name) for name in pair
            ):
                own, other = (self._stand_in(common, since.earlier, name) for name in pair)
                rows = self._rows(common, (int(since.firsts.max()), since.end + 1), pair[0])
                if own and other:
                    return swaps.misfit(own, rows) < swaps.NEARER**2 * swaps.misfit(other, rows)
        return False

    def _comparisons(
        self, first: str, model: Model, taken: Container[str]
    ) -> Iterator[tuple[FeatureSettings, list[str]]]:
        """Features in common and the sensors that give them, the widest band first."""
        if (settings := self._extractions[first].settings) is None:
            return
        rates = {
            name: own.features.rate_hz
            for name, (_, own) in self._all.items()
            if own.features and name not in taken
        }
        unlike = [
            name
            for name in rates
            if name not in self._extractions or self._extractions[name].settings != settings
        ]
        # A frequency is tracked only near its own value, so another sensor's may not show at all.
        unlike += [first] * (settings.kind == "frequencies")
        for slowest in sorted({min(rates[name], settings.rate_hz) for name in unlike})[::-1]:
            try:
                common = swaps.common_settings(model, settings, slowest)
            except ShmOpsError:
                return  # So slow a sensor gives too few samples, and so do all slower ones.
            yield common, [name for name, rate in rates.items() if rate >= slowest]

    def _places(
        self,
        first: str,
        baseline: swaps.Baseline,
        names: list[str],
        glimpse: Callable[[str], FeatureRows | None],
    ) -> set[str]:
        """Another structure's days of data are read only if some minutes of it are promising.

        One of its sensors must then fit this sensor's past better than this sensor does.
        """
        places, limit = {self._context.structure.id}, swaps.misfit(baseline, glimpse(first))
        for name in names:
            place = self._all[name][0].id
            if place not in places and swaps.misfit(baseline, glimpse(name)) < limit:
                places.add(place)
        return places

    def _read(
        self, common: FeatureSettings, bounds: tuple[int, int], name: str
    ) -> FeatureRows | None:
        structure, sensor = self._all[name]

        def read() -> Iterator[FeatureRows]:
            assert sensor.features is not None
            settings = replace(common, rate_hz=sensor.features.rate_hz)
            pieces = raw_slices(self._context.store, [sensor], structure.sampling, *bounds)
            return map(FeatureStream(sensor, settings, bounds[0]).rows, pieces)

        return whole(read)
