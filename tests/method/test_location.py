import numpy as np
import pytest

from shm_ops.method.features import FeatureSettings, extract
from shm_ops.method.gaussian import fit_gaussian, kl_divergence
from shm_ops.method.location import ModalChange, members_from_positions, rank_members
from shm_ops.method.windows import cut_windows
from shm_ops.simulate import asce
from shm_ops.simulate.bridge import Bridge, Damage
from shm_ops.times import HOUR

STOREYS = {"s1": ["f1"], "s2": ["f1", "f2"], "s3": ["f2", "f3"], "s4": ["f3", "f4"]}
SPANS = {"west": ["a", "b"], "main": ["c", "d"], "east": ["e", "f"]}
HZ = np.array([2.0, 3.0, 4.5])


def floors(*di1):
    return {f"f{k}": value for k, value in enumerate(di1, start=1) if value is not None}


def spans(*di1):
    return dict(zip("abcdef", di1, strict=True))


@pytest.mark.parametrize(
    ("di1", "storey"),
    [
        ((4.28, 1.58, 0.41, 0.60), "s1"),
        ((53.2, 24.8, 0.84, 0.62), "s2"),
        ((1.47, 33.0, 49.1, 1.65), "s3"),
        ((0.75, 0.73, 83.0, 97.6), "s4"),
    ],
)
def test_the_papers_table_2_gives_the_right_storey(di1, storey):
    ranking = rank_members(STOREYS, floors(*di1))
    scores = [score for _, score in ranking.members]
    assert ranking.members[0][0] == storey
    assert scores == sorted(scores, reverse=True) and len(scores) == 4


@pytest.mark.parametrize(("risen", "span"), [(False, "east"), (True, "west")])
def test_a_fall_is_placed_though_frost_has_lifted_all_the_modes_further(risen, span):
    shapes = np.kron(np.eye(3), [1.0, 1.0])
    modal = ModalChange(tuple("abcdef"), HZ, np.array([1.5, 1.1, -0.9]), shapes, shapes, risen)
    assert rank_members(SPANS, spans(*[1.0] * 6), modal).members[0][0] == span


@pytest.mark.parametrize(
    ("percent", "summary"),
    [
        ([-2, 0, 0], "The change is largest in west."),
        ([-2, -1.4, 0], "The change is largest in west, but it may lie in main."),
        ([-5.3, -5, -5], "The change is largest in west, but it may lie in main or east."),
        ([-2, -2, -2], "The change is largest in west, but it may lie in main or east."),
    ],
)
def test_every_span_that_the_modes_leave_likely_is_named(percent, summary):
    shapes = np.kron(np.eye(3), [1.0, 1.0])
    modal = ModalChange(tuple("abcdef"), HZ, np.array(percent, dtype=float), shapes, shapes)
    ranking = rank_members(SPANS, spans(*[1.0] * 6), modal)
    assert (ranking.summary, ranking.decisive) == (summary, "but" not in summary)


def test_gross_changes_on_two_spans_keep_their_order():
    shapes = np.kron(np.eye(3), [1.0, 1.0])
    modal = ModalChange(tuple("abcdef"), HZ, np.array([-20.0, -20, 0]), shapes, shapes)
    ranking = rank_members(SPANS, spans(1e5, 1e5, 1e6, 1e6, 0, 0), modal)
    assert [name for name, _ in ranking.members] == ["main", "west", "east"]
    assert all(-1 <= score <= 1 for _, score in ranking.members)


def test_a_span_gains_nothing_from_having_more_sensors():
    shapes = np.ones((1, 6))
    modal = ModalChange(tuple("abcdef"), HZ[:1], np.array([-2.0]), shapes, shapes)
    ranking = rank_members({"west": [*"abcde"], "east": ["f"]}, spans(*[1.0] * 6), modal)
    assert [score for _, score in ranking.members] == [0, 0] and not ranking.decisive


def test_a_span_that_stands_out_is_named():
    ranking = rank_members(SPANS, spans(0.2, 0.1, 9, 7, 0.3, 0))
    assert ranking.decisive
    assert ranking.summary.startswith("The change points to main")


@pytest.mark.parametrize(
    ("members", "di1", "words"),
    [
        (SPANS, spans(20, 21, 24, 25, 20, 19), "spread out"),
        (SPANS, spans(5, 5, 5, 5, 5, 5), "spread out"),
        (SPANS, spans(0, 0, 0.2, 0.2, 0, -0.1), "no sensor has changed enough"),
        (SPANS, spans(9, 9, 0, 0, 9, 9), "west and east fit about equally"),
        (SPANS, spans(0, 0, 50, 0, 0, 0), "only loosely"),
        (STOREYS, floors(31, None, 1.2, 0.2), "s1 and s2 fit about equally"),
        ({"deck": ["a", "b"]}, {"a": 9, "b": 1}, "to compare with"),
    ],
)
def test_unclear_evidence_is_called_unclear(members, di1, words):
    ranking = rank_members(members, di1)
    assert not ranking.decisive
    assert "does not single out" in ranking.summary and words in ranking.summary
    assert np.isfinite([score for _, score in ranking.members]).all()


def test_a_member_with_no_working_sensor_is_not_cleared():
    ranking = rank_members(SPANS, {"a": 0.1, "b": 0.2, "c": 9, "d": 8, "e": np.nan, "other": 99})
    assert [name for name, _ in ranking.members] == ["main", "west"]
    assert not ranking.decisive
    assert "No working sensor covers east" in ranking.summary


def test_one_sensor_locates_nothing():
    ranking = rank_members({"deck": ["a"]}, {"a": 30.0})
    assert (ranking.decisive, ranking.summary) == (False, "One sensor cannot locate a change.")


def test_a_long_list_of_members_is_cut_short():
    members = {f"span {k}": [str(k)] for k in range(40)}
    assert "span 5 or 34 more" in rank_members(members, {"0": 9, "1": 0}).summary


@pytest.mark.parametrize(("members", "di1"), [({}, {"a": 3.0}), (SPANS, {})])
def test_nothing_to_rank(members, di1):
    ranking = rank_members(members, di1)
    assert (ranking.members, ranking.decisive) == ((), False)
    assert ranking.summary.startswith("No location")


def test_a_frame_gives_storeys():
    assert members_from_positions(asce.POSITIONS) == asce.MEMBERS


def test_a_sensor_on_the_ground_bounds_the_first_storey():
    positions = {"roof": (0, 0, 6), "base": (0, 0, 0), "first": (0, 0, 3.1), "too": (2, 0, 3)}
    assert members_from_positions(positions) == {
        "storey 1": ("base", "first", "too"),
        "storey 2": ("roof", "first", "too"),
    }


def test_a_wide_building_gives_storeys():
    positions = {f"{x} {z}": (x, 0, z) for x in (0, 20) for z in (3, 6, 9)}
    assert list(members_from_positions(positions)) == ["storey 1", "storey 2", "storey 3"]


DECK = {f"d{x}": (x, 0, 20) for x in (10, 30, 50, 70, 90)}


@pytest.mark.parametrize(
    "positions",
    [
        DECK,
        {name: (x, 0, z - (x - 50) ** 2 / 1000) for name, (x, _, z) in DECK.items()},
        {name: (x, 0, z + 0.08 * x) for name, (x, _, z) in DECK.items()},
        DECK | {"pier": (30, 0, 0), "other pier": (70, 0, 8)},
        DECK | {"pylon": (30, 0, 120), "foot": (30, 0, 0)},
        {name: (0, x, z) for name, (x, _, z) in DECK.items()},
    ],
    ids=["level", "camber", "gradient", "piers", "pylon", "along y"],
)
def test_a_deck_gives_stations(positions):
    members = members_from_positions(positions)
    assert list(members) == [f"station {x} m" for x in (10, 30, 50, 70, 90)]
    assert sorted(s for sensors in members.values() for s in sensors) == sorted(positions)


def test_sensors_across_a_skewed_deck_share_a_station():
    positions = {
        f"{side} {along}": (500 + 0.6 * along - 0.8 * side, 900 + 0.8 * along + 0.6 * side, 0)
        for along in (0, 40)
        for side in (-5, 5)
    }
    assert members_from_positions(positions) == {
        "station 0 m": ("-5 0", "5 0"),
        "station 40 m": ("-5 40", "5 40"),
    }


def test_one_position_or_none():
    assert members_from_positions({}) == {}
    assert members_from_positions({"a": (0, 0, 0), "b": (0, 0, 0)}) == {"station 0 m": ("a", "b")}


def bridge_ranking(bridge, damage):
    settings = FeatureSettings("ar", bridge.rate_hz, window_s=10, order=12)

    def states(start, damage):
        times, record = bridge.record(start, 1800, damage)
        cut = {"rate_hz": bridge.rate_hz, "length": settings.length, "stop": start + HOUR}
        return {
            sensor: fit_gaussian(extract(settings, cut_windows(times, samples, **cut)).values)
            for sensor, samples in record.items()
        }

    g, f = states(12 * HOUR, None), states(13 * HOUR, damage)
    return rank_members(bridge.members, {s: kl_divergence(f[s], g[s]) for s in g})


@pytest.mark.parametrize("span", ["span 1", "span 2", "span 3"])
def test_a_simulated_bridges_weakened_span_is_named(span):
    ranking = bridge_ranking(Bridge(), Damage(span, 0.3))
    assert ranking.decisive and ranking.members[0][0] == span


@pytest.mark.parametrize(
    ("before", "now", "storey"),
    [
        ([0.37, 0.68, 0.9, 1], [0.19, 0.82, 0.95, 1], "s2"),
        ([0.37, 0.68, 0.9, 1], [0.7, 0.85, 0.95, 1], "s1"),
        ([1, 0.7, -0.3, -1], [0.4, 1, -0.3, -1], "s1"),
    ],
    ids=["second storey", "first storey", "not a first mode"],
)
def test_a_first_modes_sway_tells_storeys_apart_while_di1_cannot(before, now, storey):
    early = floors(3.6, 1.2, 0.4, 0.2)
    modal = ModalChange(
        tuple(early), HZ[:1], np.array([-25.0]), np.array([before]), np.array([now])
    )
    assert rank_members(STOREYS, early, modal).members[0][0] == storey
