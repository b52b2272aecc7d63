"""Which points to send ahead of a write, so that no shard is idle when the write arrives.

Every ten seconds InfluxDB 1 and 2 free the cache of each idle shard. A write that arrives at that
moment is confirmed and lost. A nightly check finds its shard idle, so a copy takes that risk.
"""

import time

import numpy as np
from numpy.typing import NDArray

from shm_ops.times import HOUR

Place = tuple[str, str | None]
"""A database and a retention policy."""

_BUSY_S = 60.0
"""How long a written shard is taken to stay busy: a tenth of the server's default."""


class BusyHours:
    """The hours that were lately written to. No shard is shorter than one."""

    def __init__(self) -> None:
        self._hours: dict[Place, set[int]] = {}
        self._since = time.monotonic()

    def firsts(self, place: Place, times: NDArray[np.int64]) -> list[int]:
        """The index of one of ``times`` in each hour whose shard may be idle."""
        if time.monotonic() - self._since > _BUSY_S:
            self._hours, self._since = {}, time.monotonic()
        busy = self._hours.get(place, ())
        hours, firsts = np.unique(times // HOUR, return_index=True)
        return [
            i for hour, i in zip(hours.tolist(), firsts.tolist(), strict=True) if hour not in busy
        ]

    def add(self, place: Place, times: NDArray[np.int64]) -> None:
        self._hours.setdefault(place, set()).update((times // HOUR).tolist())
