"""Falls of 10% that grow before and during Z24's longest frost, which may cancel them."""

from dataclasses import replace

import numpy as np

from benchmarks.detection.hard_days import BASELINE_ROWS, SIGHTINGS, THERMOMETERS, growing, nightly
from benchmarks.detection.recordings import frequency_rows, thinned
from benchmarks.detection.structure import Source, share, table
from shm_ops.method.rows import FeatureRows
from shm_ops.times import DAY, HOUR

SEED, ONSET_ROWS, HOURS = 11511, range(1101, 1500, 2), (1, 3, 6, 12, 24)
HIGH_C = 3, 5, 7, 10


def trials(
    covariates: list[str], hours: int = 1, high_c: float = 0, first: bool = False
) -> list[tuple[float, bool]]:
    """What became of each fall, with a row every ``hours``. Half of the falls are nearly even.

    The thermometer reads ``high_c`` too high from the end of the baseline. To make this frost the
    ``first``, the lighter ones before it are cut out.
    """
    whole, rng = frequency_rows("z24/frequencies.csv", *covariates), np.random.default_rng(SEED)
    sound, found = thinned(_without_first_frosts(whole) if first else whole, hours), []
    rows = replace(sound, covariates={name: own + high_c for name, own in sound.covariates.items()})
    wait = max(SIGHTINGS * hours * HOUR - 2 * DAY, 0)
    for length in BASELINE_ROWS[first:]:
        source = Source.learn(sound, int(whole.times[length]))
        for at in whole.times[ONSET_ROWS].tolist():
            source, weeks = source.until(rows, at), rows[rows.times <= at + 40 * DAY]
            for least in 3, 7:
                shape, days = rng.uniform(least, 10, 4), int(rng.integers(2, 20))
                fallen, grown = growing((10 * shape / shape.max()).tolist(), days, weeks, at)
                found.append(nightly(source, fallen, grown + wait, fewest=6 // hours))
    return found


def _without_first_frosts(rows: FeatureRows) -> FeatureRows:
    """The shorter baseline, moved by whole days to end where the longer one does."""
    start, stop = BASELINE_ROWS
    cut = (rows.times[stop] - rows.times[start]) // DAY * DAY
    return FeatureRows.concat([replace(rows[:start], times=rows.times[:start] + cut), rows[stop:]])


def run(first: bool = False) -> str:
    cases = {f"A row every {hours} h": (hours, 0) for hours in HOURS}
    cases |= {f"A thermometer {high} °C high": (1, high) for high in HIGH_C}
    lines = []
    for name, (hours, high) in cases.items():
        used = [names for names in THERMOMETERS.values() if names or not high]
        found = [trials(names, hours, high, first) for names in used]
        delays, healthy = np.transpose(found, (2, 0, 1))
        lines.append(
            [name, *map(share, healthy), *["-"] * bool(high), share(np.isinf(delays).flat)]
        )
    header = ["Data", *(f"Read healthy, with {own}" for own in THERMOMETERS), "No alarm in 40 d"]
    return table(f"Falls of 10% that grow as the {'first ' * first}frost does", header, lines)


def in_the_first_frost() -> str:
    return run(first=True)
