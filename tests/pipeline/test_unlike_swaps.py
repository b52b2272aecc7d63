"""Cables swapped between sensors whose stored features cannot be compared.

Sensor ``a`` stands on one deck and ``b`` on another, whose modes are 12% lower.
"""

import copy

import numpy as np
import pytest
from scipy.signal import resample_poly

from shm_ops import pipeline
from shm_ops.status import Status
from shm_ops.stores.series.base import Frame
from tests.support.decks import deck, deck_data
from tests.support.portfolios import RATE_HZ, at

TRACKED = {"method": {"features": "frequencies", "window": "10s"}}
SEPARATE = [{"id": name, "sensors": [name]} for name in "ab"]


def one_structure(a=None, b=None, groups=()):
    data = deck_data()
    sensors = [{"id": "a", **(a or {})}, {"id": "b", **(b or {})}]
    data["structures"][0] |= {"sensors": sensors, "groups": [*groups]}
    return data


def two_structures(groups, places=({}, {})):
    data = one_structure()
    first = data["structures"][0] | {"groups": groups}
    data["structures"] = [
        copy.deepcopy(first) | {"id": name, "sensors": [sensor], **place}
        for name, sensor, place in zip(("bridge", "twin"), first["sensors"], places, strict=True)
    ]
    return data


CASES = {
    "orders": one_structure(b={"method": {"order": 4}}),
    "kinds": one_structure(b={"method": {"features": "wavelet"}}),
    "rates": one_structure(b={"rate_hz": 2 * RATE_HZ}),
    "far rates": one_structure(b={"rate_hz": 25 * RATE_HZ}),
    "frequencies": one_structure(TRACKED, TRACKED),
    "groups": one_structure(groups=SEPARATE),
    "structures": two_structures([]),
    "structures with modes": two_structures(None),
}


def record(site, start, stop, swapped=False, fall=0, sensors=None):
    signals = [deck(start, stop, fall + lower, seed)[1][seed] for seed, lower in enumerate((0, 12))]
    structures = site.workspace.portfolio.structures
    sensors = sensors or [s for own in structures for s in own.sensors][:2]
    for sensor, values in zip(sensors, signals[:: -1 if swapped else 1], strict=True):
        values = resample_poly(values, round(sensor.rate_hz / RATE_HZ), 1)
        times = at(start) + (at(1 / sensor.rate_hz) - at(0)) * np.arange(len(values))
        site.workspace.store.write(sensor.series, Frame(times, {sensor.fields[0]: values}))
    return site


@pytest.fixture(params=CASES)
def site(request, make_site):
    return record(make_site(CASES[request.param]), 0, 1400)


def test_a_swap_is_a_fault_until_it_is_undone_and_hides_no_later_damage(site):
    swapped = record(site, 1400, 2200, swapped=True).run(2200)
    assert swapped.status is Status.SENSOR_FAULT
    assert swapped.sensors[0].swapped_with in ("b", "b of twin")
    assert record(site, 2200, 2500, swapped=True).run(2500).status is Status.SENSOR_FAULT
    record(site, 2500, 3200).run(3200)
    assert record(site, 3200, 3400).run(3400).status is Status.HEALTHY
    assert record(site, 3400, 4200, fall=6).run(4200).status is Status.ALARM


def test_a_swap_undone_between_two_checks_raises_no_alarm(site):
    record(site, 1400, 2200, swapped=True)
    assert record(site, 2200, 3200).run(3200).status is Status.HEALTHY


def test_damage_that_brings_one_deck_to_where_the_other_was_is_no_swap(site):
    assert record(site, 1400, 2200, fall=12).run(2200).status is Status.ALARM


def test_a_swap_is_no_alarm_after_an_event(site):
    site.run(1400)
    record(site, 1400, 2200, swapped=True)
    found = pipeline.post_event(
        site.workspace, site.id, at(1400), until=at(2200), who="me", why="a test"
    )
    assert found.status is Status.SENSOR_FAULT


def test_a_swap_is_found_far_down_the_file_and_reads_little_of_other_structures(
    make_site, monkeypatch
):
    data = two_structures([])
    data["structures"].insert(1, data["structures"][0] | {"id": "other", "sensors": [{"id": "c"}]})
    site = make_site(data)
    a, c, b = (own.sensors[0] for own in site.workspace.portfolio.structures)
    times, values = deck(0, 2200, 45)
    site.workspace.store.write(c.series, Frame(times, {"value": values[2]}))
    record(site, 0, 1400, sensors=[a, b]).run(1400)
    record(site, 1400, 2200, swapped=True, sensors=[a, b])
    read, counts = site.workspace.store.read, []

    def counted(series, *rest):
        frame = read(series, *rest)
        counts.append(len(frame) * (series == c.series))
        return frame

    monkeypatch.setattr(site.workspace.store, "read", counted)
    assert site.run(2200).sensors[0].swapped_with == "b of twin"
    assert 0 < sum(counts) < len(times) / 10


@pytest.mark.parametrize(("fall", "status"), [(0, Status.HEALTHY), (25, Status.ALARM)])
def test_a_swap_outlives_the_raw_data_from_before_it(make_site, monkeypatch, fall, status):
    site = record(make_site(CASES["orders"]), 0, 1400)
    assert record(site, 1400, 2400, swapped=True).run(2400).status is Status.SENSOR_FAULT
    read, raw = site.workspace.store.read, [own.series for own in site.structure.sensors]

    def retained(series, fields, start, stop):
        return read(series, fields, min(max(start, at(1400) * (series in raw)), stop), stop)

    monkeypatch.setattr(site.workspace.store, "read", retained)
    for start in 2400, 2800, 3200:
        result = record(site, start, start + 400, swapped=True).run(start + 400)
        assert result.status is Status.SENSOR_FAULT
    for start in 3600, 4200:
        result = record(site, start, start + 600, fall=fall).run(start + 600)
    assert result.status is status


def test_damage_is_no_swap_with_a_sensor_too_slow_to_show_it(make_site):
    site = make_site(one_structure(b={"rate_hz": 2, "method": {"window": "20s", "order": 2}}))
    noise = np.random.default_rng(0).normal(size=4400)
    site.write("b", at(0) + np.arange(4400) * (at(0.5) - at(0)), noise)
    for start, stop, fall in (0, 1400, 0), (1400, 2200, 12):
        times, values = deck(start, stop, fall)
        site.write("a", times, values[0])
    assert site.run(2200).status is Status.ALARM


def test_a_group_with_a_swapped_cable_leaves_its_other_sensor_to_alarm(make_site):
    data = one_structure(groups=[{"id": "a", "sensors": ["a", "c"]}, SEPARATE[1]])
    data["structures"][0]["sensors"].append({"id": "c"})
    site = make_site(data)
    for start, stop, swapped, fall in (0, 1400, 0, 0), (1400, 2000, 1, 0), (2000, 3800, 1, 20):
        times, values = deck(start, stop, fall)
        record(site, start, stop, swapped).write("c", times, values[2])
        result = site.run(stop)
    assert [group.swapped_with for group in result.groups] == ["b", "a"]
    assert (result.status, result.sensors[2].status) == (Status.ALARM, Status.ALARM)


@pytest.mark.parametrize(("longitude", "count"), [(-179.999, 1), (-179.9, 0), (None, 1)])
def test_only_structures_within_a_cables_reach_are_searched(make_site, longitude, count):
    places = ({"latitude": -16.8, "longitude": east} for east in (179.999, longitude))
    site = make_site(two_structures([], places))
    assert len(site.workspace.portfolio.neighbours(site.structure)) == count
