"""The public recordings: three of frequencies, and three of raw samples."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.detection import structure as rig
from benchmarks.detection.structure import Source, median, share, table
from shm_ops.method import features
from shm_ops.method.location import members_from_positions
from shm_ops.method.modes.blocks import Samples
from shm_ops.method.modes.model import ModeRows
from shm_ops.method.modes.tracking import Tracker
from shm_ops.method.rows import FeatureRows, Ints
from shm_ops.times import DAY, HOUR, SECOND

DATA = Path(os.environ.get("SHM_OPS_DATA", Path(__file__).resolve().parents[3] / "shared/data"))
Z24_DAMAGE, Z24_DEADLINE = 3462, 3522
TELEGRAPH_RECORD, Z24_RECORD = 12_000, 660 * SECOND


def frequency_rows(path: str, *covariates: str) -> FeatureRows:
    frame = _read(path)
    values = frame.filter(regex=r"^f\d").to_numpy(float)
    return FeatureRows(
        _times(frame["time"]), values, {}, {n: frame[n].to_numpy(float) for n in covariates}
    )


def channels(path: str) -> list[Samples]:
    frame = _read(path)
    times = _times(frame.pop("time"))
    columns = (frame[name].to_numpy(float, na_value=np.nan) for name in frame)
    return [(times[np.isfinite(values)], values[np.isfinite(values)]) for values in columns]


def ncree_channels() -> tuple[list[Samples], int]:
    """The healthy record and then the damaged one, and when that begins."""
    healthy, damaged = (_read(f"ncree_frame/{name}.csv") for name in ("healthy", "damaged"))
    frame = pd.concat([healthy, damaged])
    times = np.arange(len(frame)) * (SECOND // 200)
    return [(times, frame[name].to_numpy(float)) for name in frame], int(times[len(healthy)])


def lowered(rows: FeatureRows, start: int, percent: list[float]) -> FeatureRows:
    factors = np.where(rows.times[:, None] >= start, 1 - np.array(percent) / 100, 1)
    return replace(rows, values=rows.values * factors)


def thinned(rows: FeatureRows, hours: int, from_hour: int = 0) -> FeatureRows:
    """The first row of every ``hours``."""
    cells = (rows.times - from_hour * HOUR) // (hours * HOUR)
    return rows[np.unique(cells, return_index=True)[1]]


def stretched(samples: list[Samples], start: int, percent: float, record: int) -> list[Samples]:
    """Stretch each record from ``start`` on in time, which lowers every frequency."""
    changed = []
    for times, values in samples:
        values = values.copy()
        for first in range(int(np.searchsorted(times, start)), len(values) - record + 1, record):
            part = values[first : first + record]
            slow = signal.resample(part - part.mean(), round(record / (1 - percent / 100)))
            part[:] = part.mean() + slow[:record]
        changed.append((times, values))
    return changed


class Raw:
    """The modes of a recording, learned from its first ``baseline`` nanoseconds."""

    def __init__(self, samples: list[Samples], rate_hz: float, baseline: int) -> None:
        self.rate_hz, self.baseline, start = rate_hz, baseline, int(samples[0][0][0])
        self.tracker = Tracker(rig.survey(samples, rate_hz, start, baseline))
        rows = self.tracked(samples).as_features()
        self.source = Source.learn(rows, start + baseline, tracker=self.tracker)
        self.as_recorded = self.source.watch(rows)

    def watch(self, samples: list[Samples]) -> rig.Watched:
        return self.source.watch(self.tracked(samples).as_features())

    def tracked(self, samples: list[Samples]) -> ModeRows:
        return rig.track(self.tracker, samples, self.rate_hz, self.baseline)


def telegraph_road() -> str:
    samples = channels("telegraph_road/acceleration.parquet")
    onset = int(samples[0][0][45 * TELEGRAPH_RECORD])
    changed = [stretched(samples, onset, percent, TELEGRAPH_RECORD) for percent in (5, 3)]
    lines = []
    for hours in range(24, 105, 8):
        raw = Raw(samples, 200, hours * HOUR)
        delays = (median([raw.watch(own).alarm - onset], HOUR, "h") for own in changed)
        lines.append([f"{hours} h", f"{raw.as_recorded.peak():.1f}", *delays])
    return table(
        "Telegraph Road",
        ["Baseline", "Highest healthy log-odds", "All modes 5% lower", "3%"],
        lines,
    )


def z24_raw() -> str:
    samples = channels("z24_raw/reference.parquet")
    start, lines = int(samples[0][0][0]), []
    for records in range(1, 7):
        raw, end = Raw(samples, 100, records * Z24_RECORD), start + records * Z24_RECORD
        peaks = []
        for channel, gain in zip(range(len(samples)), (0.89, 1.25, 0.5, 2.0, -1.0), strict=True):
            times, values = samples[channel]
            regained = [
                *samples[:channel],
                (times, np.where(times >= end, gain, 1) * values),
                *samples[channel + 1 :],
            ]
            peaks.append(raw.watch(regained).peak())
        onset = start + max(records, 5) * Z24_RECORD
        found = raw.watch(stretched(samples, onset, 3, len(samples[0][0]) // 9)).alarm - onset
        lines.append(
            [
                str(records),
                f"{raw.as_recorded.peak():.1f}",
                f"{max(peaks):.1f}",
                median([found], Z24_RECORD, "records"),
            ]
        )
    header = [
        "Baseline, records",
        "Highest healthy log-odds",
        "With one channel's gain changed",
        "All modes 3% lower",
    ]
    return table("Z24 under shakers", header, lines)


def ncree() -> str:
    samples, onset = ncree_channels()
    raw = Raw(samples, 200, 92 * SECOND)
    watched = raw.as_recorded
    settings = features.FeatureSettings("ar", 200.0, window_s=1.0, order=12)
    rows = {f"floor {k + 1}": rig.extract(settings, own) for k, own in enumerate(samples)}
    sensors = rig.learn_sensors(rows, 92 * SECOND)
    di1 = {name: source.watch(rows[name]).evidence.di1[-1] for name, source in sensors.items()}
    storeys = members_from_positions({name: (0, 0, k + 1) for k, name in enumerate(rows)})
    ranked = rig.locate(storeys, di1, raw.tracker.model, raw.tracked(samples), watched.change)
    line = [f"{watched.peak(onset):.1f}", median([watched.alarm - onset], SECOND, "s")]
    line.append(", ".join(f"{value:.0f}" for value in di1.values()))
    line.append(", ".join(f"{name} ({score:.2f})" for name, score in ranked.members[:3]))
    header = ["Highest healthy log-odds", "Alarm after", "DI1 on floors 1 to 6", "Ranked first"]
    return table("NCREE frame", header, [line])


def z24() -> str:
    lines = []
    for lengths in range(2500, 3001, 10), range(500, 2500, 100):
        for names in ("temp",), ("Tair",), ("temp", "Tair"), ():
            rows = frequency_rows("z24/frequencies.csv", *names)
            found = [Source.learn(rows, int(rows.times[n])).watch(rows).alarm for n in lengths]
            alarms = np.searchsorted(rows.times, found)
            timely = (alarms >= Z24_DAMAGE) & (alarms <= Z24_DEADLINE)
            at = f"{alarms[timely].min()} to {alarms[timely].max()}" if timely.any() else "-"
            lines.append(
                [
                    f"{lengths[0]} to {lengths[-1]}",
                    ", ".join(names) or "none",
                    share(alarms < Z24_DAMAGE),
                    share(timely),
                    at,
                    share(alarms == len(rows)),
                ]
            )
    return table(
        "Z24 frequencies",
        ["Baseline, rows", "Covariates", "Early alarms", "Alarm by row 3522", "At rows", "Never"],
        lines,
    )


def consoli() -> str:
    rows, lines = frequency_rows("consoli_palace/frequencies.parquet"), []
    for days in 30, 90, 180, 365:
        starts = [int(rows.times[0]) + shift * DAY for shift in range(0, 361, 30)]
        sources = [Source.learn(rows[rows.times >= start], start + days * DAY) for start in starts]
        alarms = [np.isfinite(source.watch(rows).alarm) for source in sources]
        source, delays = sources[0], []
        for at in range(source.origin + DAY, int(rows.times[-1]) - 14 * DAY, 5 * DAY):
            source, weeks = source.until(rows, at), rows[rows.times < at + 45 * DAY]
            delays.append(source.watch(lowered(weeks, at, [3, 0, 0, 0, 0])).alarm - at)
        lines.append(
            [
                f"{days} d",
                "alarm" if alarms[0] else "quiet",
                share(alarms),
                *(share(d <= limit * DAY for d in delays) for limit in (14, 45)),
                median(delays, DAY, "d"),
            ]
        )
    header = [
        "Baseline",
        "From the first row",
        "False alarm, from 13 starts",
        "3% in mode 1 within 14 d",
        "45 d",
        "Median delay",
    ]
    return table("Consoli Palace", header, lines)


def mast() -> str:
    lines = []
    for names in ("temp",), ():
        rows = frequency_rows("guyed_mast/frequencies.csv", *names)
        for days in 5, 7, 10, 14:
            source = Source.learn(rows, int(rows.times[0]) + days * DAY)
            onsets = range(source.origin + HOUR, int(rows.times[-1]) - 5 * DAY, DAY)
            longest = [
                max(
                    source.watch(lowered(rows, at, fall)).alarm - at
                    for at in onsets
                    for fall in falls
                )
                for falls in ([[10, 10], [10, 0], [0, 10]], [[2, 0], [0, 2]])
            ]
            lines.append(
                [
                    f"{days} d",
                    ", ".join(names) or "none",
                    f"{source.watch(rows).peak():.1f}",
                    *(median([d], HOUR, "h") for d in longest),
                ]
            )
    header = [
        "Baseline",
        "Covariates",
        "Highest healthy log-odds",
        "10%, longest delay",
        "2% in one mode, longest",
    ]
    return table("Guyed mast", header, lines)


def _read(path: str) -> pd.DataFrame:
    return pd.read_parquet(DATA / path) if path.endswith(".parquet") else pd.read_csv(DATA / path)


def _times(column: pd.Series) -> Ints:
    return pd.to_datetime(column).dt.as_unit("ns").astype("int64").to_numpy()
