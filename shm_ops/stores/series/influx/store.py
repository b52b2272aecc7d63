"""The store protocol on an InfluxDB server, each step under bounded retries."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from shm_ops.errors import StoreRejectedError
from shm_ops.stores.series.base import Record, Series, SeriesInfo
from shm_ops.stores.series.checks import check_name, describe
from shm_ops.stores.series.columns import Column, Tags, align, concatenate
from shm_ops.stores.series.common import BaseStore
from shm_ops.stores.series.influx import discovery, lines, reading, servers
from shm_ops.stores.series.influx.failures import TooWideError, TransientError
from shm_ops.stores.series.influx.http import Connection
from shm_ops.stores.series.influx.idle import BusyHours, Place
from shm_ops.stores.series.influx.reading import Counted
from shm_ops.stores.series.influx.servers.base import Retention
from shm_ops.times import EARLIEST, LATEST, MINUTE, format_time, now

T = TypeVar("T")

_VALUES_A_READ = 1_000_000
_PARTS_TO_DISCOVER = 3
"""Where a server limits a query's range, series are sought in this many of the latest ranges."""


class InfluxStore(BaseStore):
    """Give a ``token`` for InfluxDB 2, Cloud and 3, or a ``username`` and ``password`` for 1.

    ``org`` is needed only if the token sees several organisations. ``timeout_s`` bounds each wait
    for the server, and a step that fails is tried ``retries`` more times.
    """

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        username: str | None = None,
        password: str | None = None,
        org: str | None = None,
        timeout_s: float = 60,
        retries: int = 4,
        verify_ssl: bool = True,
    ) -> None:
        self._connection = Connection(
            url, token, username, password, timeout_s, retries, verify_ssl
        )
        self._org = org
        self._writable: dict[tuple[str, str | None], int | None] = {}
        """The databases and policies found to exist, each with its retention."""
        self._busy = BusyHours()

    def __repr__(self) -> str:
        return f"InfluxStore({self._connection.url!r})"

    def close(self) -> None:
        self._connection.close()

    @cached_property
    def server(self) -> servers.Server:
        """The server's kind, asked for once."""
        return self._try("give its version", servers.detect, self._org)

    def version(self) -> str:
        """The server's version, such as ``1.8.10``; empty if it gives none, as on Cloud."""
        return self.server.version

    def confirm_credentials(self) -> servers.Server:
        """Raise ``StoreError`` unless the server accepts the token or user."""
        self._connection.retrying("check the credentials", self.server.log_in)
        return self.server

    def query(self, database: str | None, influxql: str) -> list[dict[str, Any]]:
        """The series of the reply: ``name``, ``tags``, ``columns``, ``values``; times in ns."""
        return self._try(f"query the database {database!r}", reading.query, database, influxql)

    def retention(self, series: Series) -> int | None:
        return self._retention(series.database, series.retention_policy).duration

    def retention_is_known(self, series: Series) -> bool:
        return self._retention(series.database, series.retention_policy).known

    def _retention(self, database: str, policy: str | None) -> Retention:
        self.confirm_readable(database, policy)
        attempt = partial(self.server.retention, database, policy)
        return self._connection.retrying(f"give the retention of {database!r}", attempt)

    def confirm_readable(self, database: str, policy: str | None = None) -> None:
        attempt = partial(self.server.confirm, database, policy)
        self._connection.retrying(f"open the database {database!r}", attempt)

    def discover(self, database: str, limit: int) -> list[SeriesInfo]:
        return list(islice(self._discover(database), limit))

    def _discover(self, database: str) -> Iterator[SeriesInfo]:
        self.confirm_readable(database)
        what = f"list the database {database!r}"
        others = self._connection.retrying(what, partial(self.server.other_policies, database))
        for policy in (None, *others):
            place = self._located(Series(database, "", {}, policy))
            for name in self._try(what, discovery.measurements, place.database):
                fields = self._try(what, discovery.field_names, replace(place, measurement=name))
                if fields:
                    yield from self._series_of(Series(database, name, {}, policy), fields)

    def _series_of(self, measurement: Series, fields: list[str]) -> Iterator[SeriesInfo]:
        attempt = partial(discovery.series_in, names=fields)
        parts = filter(None, self._parts(attempt, measurement, EARLIEST, LATEST + 1, reverse=True))
        found: dict[tuple[Any, bool], set[str]] = defaultdict(set)
        for info in chain(*islice(parts, _PARTS_TO_DISCOVER)):
            found[tuple(sorted(info.series.tags.items())), info.series.packed].update(info.fields)
        for (tags, packed), names in sorted(found.items()):
            series = replace(measurement, tags=dict(tags), packed=packed)
            yield SeriesInfo(series, tuple(sorted(names)))

    def ensure_database(self, database: str) -> None:
        check_name("database", database)
        what = f"find or create the database {database!r}"
        self._connection.retrying(what, partial(self.server.ensure, database))

    def texts(self, series: Series, name: str, start: int, stop: int) -> list[tuple[Tags, Column]]:
        parts = defaultdict(list)
        for tags, columns in self._numbers(series, [name], start, stop):
            parts[tuple(sorted(tags.items()))].append(columns[name])
        return [(dict(tags), concatenate(columns)) for tags, columns in parts.items()]

    def edge(self, series: Series, name: str, start: int, stop: int, last: bool) -> int | None:
        attempt = partial(reading.edge, name=name, last=last)
        times = self._parts(attempt, series, start, stop, reverse=last)
        return next((time for time in times if time is not None), None)

    def stored(self, series: Series, name: str, start: int, stop: int) -> int:
        parts = self._parts(partial(reading.counts, names=[name]), series, start, stop)
        return sum(counted.counts[0] for counted in chain(*parts))

    def _numbers(
        self, series: Series, names: Sequence[str], start: int, stop: int
    ) -> list[tuple[Tags, dict[str, Column]]]:
        if self.server.has_msgpack:
            attempt = partial(reading.columns, names=names)
        else:
            csv = not {*series.measurement} & {*',"'} or self.server.quotes_csv
            attempt = partial(reading.counted_columns, names=names, csv=csv)
        return [*chain(*self._parts(attempt, series, start, stop))]

    def _records(self, series: Series, start: int, stop: int) -> list[Record]:
        found = chain(*self._parts(reading.records, series, start, stop))
        return [replace(each, series=replace(series, tags=each.series.tags)) for each in found]

    def _count(self, series: Series, name: str, start: int, stop: int) -> int:
        def attempt(connection: Connection, **where: Any) -> tuple[list[Counted], int, int]:
            return reading.counts(connection, names=[name], **where), where["start"], where["stop"]

        parts = self._parts(attempt, series, start, stop)
        return sum(self._distinct(series, name, *part) for part in parts)

    def _distinct(
        self, series: Series, name: str, found: list[Counted], start: int, stop: int
    ) -> int:
        total = sum(counted.counts[0] for counted in found)
        if len(found) <= 1:
            return total
        # Several series may hold the same points, which a read gives once.
        if total <= _VALUES_A_READ or stop - start == 1:
            return len(self.read(series, [name], start, stop))
        spans = sorted(filter(None, (self.span(each.exact, name, start, stop) for each in found)))
        if all(one[1] < other[0] for one, other in pairwise(spans)):
            return total
        start, stop = spans[0][0], max(last for _, last in spans) + 1
        middle = (start + stop) // 2
        return self._count(series, name, start, middle) + self._count(series, name, middle, stop)

    def _write(self, series: Series, columns: dict[str, Column]) -> None:
        place = series.database, series.retention_policy
        kept_from = self._kept_from(*place)
        frame = align({name: each.between(kept_from, LATEST + 1) for name, each in columns.items()})
        self._send(place, frame.times, partial(lines.frame_bodies, series, frame))
        _refuse_expired(series, min(int(each.times[0]) for each in columns.values()), kept_from)

    def _write_records(self, records: Sequence[Record]) -> None:
        groups = defaultdict(list)
        for record in records:
            groups[record.series.database, record.series.retention_policy].append(record)
        for place, group in groups.items():
            kept_from = self._kept_from(*place)
            kept = [record for record in group if record.time >= kept_from]
            times = np.array([record.time for record in kept], dtype=np.int64)
            self._send(place, times, partial(lines.record_bodies, kept))
            oldest = min(group, key=lambda record: record.time)
            _refuse_expired(oldest.series, oldest.time, kept_from)

    def _send(
        self, place: Place, times: NDArray[np.int64], bodies: Callable[..., Iterable[bytes]]
    ) -> None:
        """``bodies`` gives the lines of all points, or of those at some indices."""
        if firsts := self._busy.firsts(place, times):
            try:
                self._post(*place, bodies(firsts))
            except StoreRejectedError:
                self._post(*place, bodies())  # the server may keep the other points
                raise
            self._busy.add(place, times[firsts])
        self._post(*place, bodies())

    def _kept_from(self, database: str, policy: str | None) -> int:
        """The earliest time to send, for servers that would confirm a write and then lose it.

        InfluxDB 3 and Cloud may drop expired points, and they create a missing database, Cloud
        with a short retention. So this refuses a missing one.
        """
        if self.server.trusts_writes:
            return EARLIEST
        if (database, policy) not in self._writable:
            self._writable[database, policy] = self._retention(database, policy).duration
        kept = self._writable[database, policy]
        return EARLIEST if kept is None else max(now() - kept, EARLIEST)

    def _post(self, database: str, policy: str | None, bodies: Iterable[bytes]) -> None:
        parameters = {"db": database} | ({"rp": policy} if policy else {})
        for body in bodies:
            self._try(f"write to the database {database!r}", _post, parameters, body)

    def _parts(
        self,
        attempt: Callable[..., T],
        series: Series,
        start: int,
        stop: int,
        reverse: bool = False,
    ) -> Iterator[T]:
        """The answer for a range, or for its parts in time order if it is too wide to query."""
        try:
            bound = partial(attempt, series=self._located(series), start=start, stop=stop)
            answer = self._try(f"read {describe(series)}", bound)
        except TooWideError as error:
            if stop - start < MINUTE:
                raise StoreRejectedError(f"InfluxDB refused even a short query: {error}") from None
        else:
            yield answer
            return
        middle = (start + stop) // 2
        for low, high in [(start, middle), (middle, stop)][:: -1 if reverse else 1]:
            yield from self._parts(attempt, series, low, high, reverse)

    def _located(self, series: Series) -> Series:
        return self.server.locate(series) if series.retention_policy else series

    def _try(self, what: str, attempt: Callable[..., T], *arguments: Any) -> T:
        return self._connection.retrying(what, partial(attempt, self._connection, *arguments))


def _refuse_expired(series: Series, earliest: int, kept_from: int) -> None:
    """After the rest is written, as on InfluxDB 1: an old event must not hold back an alarm."""
    if earliest < kept_from:
        raise StoreRejectedError(
            f"{describe(series)} keeps nothing from before {format_time(kept_from)}, so points "
            f"from {format_time(earliest)} on were not written: lengthen its retention"
        )


def _post(connection: Connection, parameters: dict[str, str], body: bytes) -> None:
    reply = connection.request("POST", "/write", parameters, body)
    if reply.status != 204:  # such as a proxy's login page
        raise TransientError(f"the write was answered with HTTP {reply.status}, not 204")
