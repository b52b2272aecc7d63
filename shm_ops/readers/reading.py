"""One pass over a plain CSV or Parquet file."""

from collections.abc import Iterator
from os import PathLike

import numpy as np

from shm_ops.errors import InputError
from shm_ops.readers.model import Chunk, Dropped, Progress
from shm_ops.readers.options import ReadOptions
from shm_ops.readers.sources import list_files


class Reading:
    def __init__(
        self,
        path: str | PathLike[str],
        options: ReadOptions,
        progress: Progress | None = None,
        *,
        need_times: bool = True,
    ) -> None:
        self._files, self._options, self._need_times = list_files(path), options, need_times
        self.units: dict[str, str] = {}
        self.notes: list[str] = []
        self.dropped: list[Dropped] = []
        self.channels: list[str] = []
        self.format, self.untimed = "table", False

    def __iter__(self) -> Iterator[Chunk]:
        import pandas as pd

        options = self._options
        for file in self._files:
            frame = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file)
            dated = "time" in frame and frame["time"].dtype.kind not in "if"
            if dated:
                stamps = pd.to_datetime(frame.pop("time"), utc=True, format="ISO8601")
                times = stamps.dt.as_unit("ns").astype("int64").to_numpy()
            elif "time" in frame:
                times = np.round(frame.pop("time").to_numpy() * 1e9).astype(np.int64)
            else:
                self.untimed = options.rate_hz is None
                if self.untimed and self._need_times:
                    raise InputError(f"{file} has no times: give --rate")
                step = 1e9 / (options.rate_hz or 1)
                times = np.round(np.arange(len(frame)) * step).astype(np.int64)
            self.channels = list(options.columns or frame.columns)
            if set(self.channels) - set(frame.columns):
                raise InputError(f"--columns: {file} has {', '.join(frame.columns)}")
            columns = {name: frame[name].to_numpy(float) for name in self.channels}
            times = times if dated else times + (options.start or 0)
            yield Chunk(times, columns, dated or options.start is not None, file.name)


def read(
    path: str | PathLike[str], options: ReadOptions | None = None, progress: Progress | None = None
) -> Reading:
    return Reading(path, options or ReadOptions(), progress)
