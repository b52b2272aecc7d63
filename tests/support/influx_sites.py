"""A damaged bridge on a real InfluxDB, checked night after night, for the tests of faults."""

import uuid
from contextlib import contextmanager

from shm_ops import pipeline, series
from shm_ops.status import Status
from tests.support.portfolios import Site, assert_same_series, portfolio_data

DAMAGED_FROM = 1800
CALM, ALARMED, LATER = NIGHTS = (1500, 2100, 2400)
"""Seconds of data that each night's check covers. The second raises the alarm."""


@contextmanager
def new_database(influx):
    name = f"shm_test_{uuid.uuid4().hex[:12]}"
    with influx.store() as store:
        store.ensure_database(name)
    try:
        yield name
    finally:
        influx.drop(name)


def open_site(influx, folder, raw, results, url=None, **overrides):
    """``url`` may be a proxy's; ``store`` holds more keys for that section."""
    store = {"url": url or influx.url, "database": raw, "results_database": results}
    data = portfolio_data(store=store | overrides.pop("store", {}), **overrides)
    return Site(folder, data, connection=pipeline.Connection(**influx.credentials))


class Bridge:
    """The recordings, and what undisturbed checks of them give."""

    def __init__(self, influx, folder, raw):
        self.influx, self.raw = influx, raw
        self.expected = {}
        with self.site(folder) as site:
            site.record(LATER, DAMAGED_FROM)
            for night in NIGHTS:
                self.expected[night] = site.run(night), site.series()
        statuses = [verdict.status for verdict, _ in self.expected.values()]
        assert statuses == [Status.HEALTHY, Status.ALARM, Status.ALARM]

    @contextmanager
    def site(self, folder, **options):
        """Fresh state and results over the same recordings."""
        with new_database(self.influx) as results:
            site = open_site(self.influx, folder, self.raw, results, **options)
            try:
                yield site
            finally:
                site.workspace.store.close()

    def assert_recovers(self, site, night=LATER):
        """The next check ends as an undisturbed one does, and no status ever cleared the alarm."""
        verdict, (expected, expected_series) = site.run(night), self.expected[night]
        assert (verdict.status, verdict.failed) == (expected.status, ())
        assert verdict.alarm_time == expected.alarm_time
        assert_same_series(site.series(), expected_series)
        flags = [point.fields["alarm"] for point in site.records() if "alarm" in point.fields]
        assert flags == sorted(flags)
        assert flags[-1] == (expected.status is Status.ALARM)
        events = site.records(series.EVENTS, kind="alarm")
        assert [event.time for event in events][:1] == [expected.alarm_time][: int(flags[-1])]
