"""Identification and tracking, on a simulated bridge whose modes are known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from shm_ops.method.detectors.robust.covariance import NEW_PHASE
from shm_ops.method.medians import nan_median
from shm_ops.method.modes import sensors
from shm_ops.method.modes.blocks import cut_blocks, without_resent
from shm_ops.method.modes.identification import identify
from shm_ops.method.modes.separation import separated
from shm_ops.method.modes.spectrum import transform
from shm_ops.method.modes.ssi import mac
from shm_ops.method.modes.tracking import Tracker
from shm_ops.simulate.bridge import Bridge, Damage
from shm_ops.simulate.episodes import Episode
from shm_ops.times import DAY, HOUR, LATEST, MINUTE, SECOND

BRIDGE = Bridge((36.0, 45.0, 35.0), seed=3, thermal=0.0, rate_hz=50.0)
"""Its side spans give close pairs of modes."""
START = 20_250 * DAY + 8 * HOUR
TRUTH = BRIDGE.natural_frequencies(START)[:6]


@cache
def records(bridge=BRIDGE, damage=None, count=24, start=START):
    return [bridge.record(start + k * 20 * MINUTE, 120, damage) for k in range(count)]


def blocks(made, edit=lambda channels: channels, rates=None):
    found = []
    for times, values in made:
        channels = edit([(times, own) for own in values.values()])
        found += cut_blocks(channels, rates or [50.0] * len(channels), 600 * SECOND, LATEST // 2)[0]
    return found


@cache
def model():
    return identify(blocks(records()))


def later(bridge=BRIDGE, damage=None):
    return records(bridge, damage, 9, START + DAY)


def tracked(made, edit=lambda channels: channels):
    return Tracker(model()).track(blocks(made, edit))


def frequencies(found):
    return np.array([mode.frequency_hz for mode in found.modes])


def test_every_mode_is_found_with_its_damping_shape_and_errors():
    modes = model().modes
    assert frequencies(model()) == pytest.approx(TRUTH, rel=0.005)
    assert [mode.damping for mode in modes] == pytest.approx(BRIDGE.dampings[:6], rel=0.35)
    shapes = np.array([model().real_shape(mode.shape) for mode in modes])
    assert np.diag(mac(shapes, BRIDGE.mode_shapes()[:6])).min() > 0.95
    assert all(0 < mode.frequency_error_hz < 0.005 * mode.frequency_hz for mode in modes)
    assert all(mode.damping_error > 0 and 0 < mode.shape_error < 0.2 for mode in modes)


@pytest.mark.parametrize("seed", [5, 6], ids=["strong", "weak beside a mode"])
def test_a_generator_through_the_baseline_is_rejected(seed):
    bridge = replace(BRIDGE, episodes=(Episode("generator", 0, LATEST, seed),))
    found = identify(blocks(records(bridge)))
    assert frequencies(found) == pytest.approx(TRUTH, rel=0.005)
    assert any("tone" in rejected.reason for rejected in found.rejected)


def with_tone(hz, wander=0.0, strength=6):
    """So many times as strong as the traffic, with the fourth mode's shape."""
    shape = BRIDGE.mode_shapes()[3] / np.abs(BRIDGE.mode_shapes()[3]).max()

    def edit(channels):
        seconds = (channels[0][0] - START) / SECOND
        wave = np.sin(
            2 * np.pi * hz * seconds + 40 * wander * hz * np.sin(2 * np.pi * seconds / 40)
        )
        size = strength * max(np.median(np.abs(values)) for _, values in channels)
        return [(t, x + size * own * wave) for (t, x), own in zip(channels, shape, strict=True)]

    return edit


@pytest.mark.parametrize("wander", [0, 0.002])
@pytest.mark.parametrize("ratio", [0.96, 0.98, 1.02])
def test_a_new_tone_beside_a_mode_does_not_draw_it(ratio, wander):
    usual = tracked(later()).frequencies_hz
    rows = tracked(later(), with_tone(ratio * TRUTH[3], wander))
    assert np.abs(nan_median(rows.frequencies_hz / usual - 1)).max() < 0.0015 + wander


def test_a_wide_tone_that_draws_a_mode_shows_in_its_offset_under_traffic():
    usual, rows = (tracked(later(), with_tone(0.975 * TRUTH[3], 0.012, size)) for size in (0, 2))
    drawn = 100 * nan_median(rows.frequencies_hz / usual.frequencies_hz - 1)[3]
    assert drawn < -1
    assert 2 * nan_median(rows.loud_offsets)[3] > -drawn / 2
    assert abs(nan_median(usual.loud_offsets)[3]) < 0.3


def test_a_mode_that_a_wandering_tone_drowns_is_missing_and_the_others_are_not():
    rows = tracked(later(), with_tone(0.985 * TRUTH[3], 0.012, 40))
    assert np.isnan(rows.frequencies_hz[:, 3]).all()
    assert nan_median(rows.loud_offsets)[3] == pytest.approx(6)
    assert nan_median(rows.frequencies_hz)[:3] == pytest.approx(TRUTH[:3], rel=0.005)


@pytest.mark.parametrize("ratio", [0.98, 1.01])
def test_a_mode_beside_a_tone_is_identified_and_the_tone_named_once(ratio):
    found = identify(blocks(records(), with_tone(ratio * TRUTH[3])))
    assert frequencies(found) == pytest.approx(TRUTH, rel=0.005)
    tones = [item.frequency_hz for item in found.rejected if "tone" in item.reason]
    assert tones == pytest.approx([ratio * TRUTH[3]], rel=0.005)


def test_noise_has_no_modes_unless_one_is_pinned():
    rng = np.random.default_rng(0)
    noise = blocks(
        records()[:8], lambda channels: [(t, rng.normal(size=len(t))) for t, _ in channels]
    )
    assert identify(noise).modes == ()
    assert frequencies(identify(noise, pinned_hz=[7.0])) == pytest.approx([7.0], rel=0.04)


def test_one_sensor_alone_gives_the_modes_that_it_sees():
    found = frequencies(identify(blocks(records(), lambda channels: channels[2:3])))
    assert found[0] == pytest.approx(TRUTH[0], rel=0.005)
    assert np.abs(np.log(found[:, None] / TRUTH)).min(axis=1).max() < 0.02


def test_clocks_apart_give_frequencies_and_no_shapes():
    rng = np.random.default_rng(0)
    apart = blocks(records(), lambda channels: [(t + rng.integers(SECOND), x) for t, x in channels])
    found = identify(apart)
    assert model().synchronised and not found.synchronised
    assert np.abs(np.log(frequencies(found)[:, None] / TRUTH)).min(axis=0).max() < 0.02


def test_two_modes_that_a_week_of_frost_moves_far_are_kept():
    bridge, week = Bridge.random(1046), range(20_096 * DAY, 20_103 * DAY, 3 * HOUR)
    truth = np.array([bridge.natural_frequencies(time)[:2] for time in week])
    assert np.ptp(np.log(truth[:, 0])) > 0.05
    found = identify(blocks([bridge.record(time, 60) for time in week], rates=[100.0] * 3))
    assert frequencies(found) == pytest.approx(np.median(truth, axis=0), rel=0.01)


def test_twin_spans_are_two_modes_and_no_fault_of_the_clocks():
    bridge = replace(Bridge.random(1265), thermal=0.0, rate_hz=25.0)
    made = records(bridge, count=56)
    found = identify(blocks(made, rates=[25.0] * 6))
    assert found.synchronised
    assert frequencies(found)[:3] == pytest.approx(bridge.natural_frequencies(START)[:3], rel=0.006)


def test_the_shapes_of_close_modes_are_unmixed():
    modes, turn = [*model().modes], np.array([[0.8, 0.6], [-0.6, 0.8]])
    mixed = turn @ [mode.shape for mode in modes[1:3]]
    modes[1:3] = [replace(modes[k + 1], shape=mixed[k], damping=0.02) for k in range(2)]
    spectra = [transform(block, model().scales) for block in blocks(records())]
    found = separated(replace(model(), modes=tuple(modes)), spectra, np.ones(len(spectra)))
    shapes = np.array([mode.shape * found.scales for mode in found.modes])
    assert np.diag(mac(shapes, BRIDGE.mode_shapes()[:6])).min() > 0.97


def test_channels_may_have_different_rates():
    def halved(channels):
        times, values = channels[2]
        slow = np.fft.irfft(np.fft.rfft(values)[: len(values) // 4 + 1]) / 2
        return [*channels[:2], (times[::2], slow), *channels[3:]]

    found = identify(blocks(records(), halved, [50.0, 50.0, 25.0, 50.0, 50.0, 50.0]))
    assert frequencies(found) == pytest.approx(TRUTH, rel=0.005)


def lossy(channels):
    kept = (np.arange(len(channels[0][0])) % 10 != 9) & (
        np.arange(len(channels[0][0])) // 100 != 30
    )
    return [(times[kept], values[kept]) for times, values in channels]


EDITS = {
    "as recorded": lambda c: c,
    "dead": lambda c: [(c[0][0][:0], c[0][1][:0]), *c[1:]],
    "reversed and louder": lambda c: [(c[0][0], -1.5 * c[0][1]), *c[1:]],
    "swapped": lambda c: [c[2], c[1], c[0], *c[3:]],
    "lossy": lossy,
}


@pytest.mark.parametrize("edit", EDITS)
def test_the_sensors_troubles_leave_the_frequencies_alone(edit):
    rows = tracked(later(), EDITS[edit])
    assert nan_median(rows.frequencies_hz) == pytest.approx(TRUTH, rel=0.006)
    assert sensors.swapped(model(), rows) == ((0, 2) if edit == "swapped" else None)


@pytest.mark.parametrize("gain", [0.5, 2.0, -1.0])
def test_a_new_gain_moves_no_estimate(gain):
    usual = tracked(later()).frequencies_hz
    rows = tracked(later(), lambda c: [*c[:2], (c[2][0], gain * c[2][1]), *c[3:]])
    assert nan_median(np.abs(rows.frequencies_hz / usual - 1)).max() < 2e-4


def test_a_replaced_or_lost_sensor_shifts_the_phase_and_a_crack_does_not():
    replaced = replace(BRIDGE, episodes=(Episode.typical("new sensor", START, 0),))
    assert np.median(tracked(later(replaced)).phases) > NEW_PHASE
    assert tracked(later(), EDITS["dead"]).phases == pytest.approx(np.pi / 2)
    assert np.median(tracked(later(), EDITS["reversed and louder"]).phases) < NEW_PHASE / 2
    for percent in 1, 10:
        cracked = later(damage=BRIDGE.crack(percent, 1, 0.4))
        assert np.median(tracked(cracked).phases) < NEW_PHASE / 2


def test_a_mode_whose_shape_varies_is_one_mode():
    bridge = Bridge.random(1202)
    made = [bridge.record(START + k * 3 * HOUR, 120) for k in range(24)]
    halved = blocks(made[12:], lambda c: [(c[0][0], -c[0][1] / 4), *c[1:]], [100.0] * 6)
    found = frequencies(identify(blocks(made[:12], rates=[100.0] * 6) + halved))
    truth = bridge.natural_frequencies(START)
    nearest = np.abs(np.log(found[:, None] / truth)).argmin(axis=1)
    assert len(set(nearest)) == len(nearest) >= 4


@pytest.mark.parametrize(("percent", "span"), [(2, 1), (35, 2)])
def test_a_crack_is_followed_and_is_no_swap(percent, span):
    crack = BRIDGE.crack(percent, span, 0.4)
    rows = tracked(later(damage=crack))
    found = np.sort(nan_median(rows.frequencies_hz))
    assert found == pytest.approx(BRIDGE.natural_frequencies(START, crack)[:6], rel=0.006)
    assert sensors.swapped(model(), rows) is None


def test_modes_that_all_fall_keep_their_order_and_beyond_the_range_leave_strays():
    def slowed(factor):
        return lambda c: [
            (t, np.interp(np.arange(len(x)) * factor, np.arange(len(x)), x)) for t, x in c
        ]

    assert nan_median(tracked(later(), slowed(0.65)).frequencies_hz) == pytest.approx(
        0.65 * TRUTH, rel=0.01
    )
    assert np.median(tracked(later(), slowed(0.35)).strays) >= 1


@pytest.mark.parametrize("loss", [0.7, 0.9], ids=["towards a neighbour", "past a neighbour"])
def test_the_first_mode_of_any_span_of_a_viaduct_is_followed_when_it_falls_alone(loss):
    viaduct = replace(BRIDGE, spans=(44.0, 47.0, 40.0, 36.0, 32.0, 29.0, 26.0))
    found, crack = identify(blocks(records(viaduct, count=12))), Damage(6, loss, 0.5, 0.05)
    assert found.fundamental[:9] == (True,) * 7 + (False,) * 2
    hz = nan_median(Tracker(found).track(blocks(later(viaduct, crack))).frequencies_hz)[:7]
    assert np.sort(hz) == pytest.approx(viaduct.natural_frequencies(START, crack)[:7], rel=0.01)
    assert np.flatnonzero(hz < 0.95 * frequencies(found)[:7]).tolist() == [5]


def test_a_mode_that_was_not_excited_is_missing():
    rng = np.random.default_rng(0)

    def quiet(channels):
        return [
            (
                t,
                1e-4
                * (rng.normal(size=len(t)) + 3 * np.sin(2 * np.pi * 9.7 * (t - t[0]) / SECOND)),
            )
            for t, _ in channels
        ]

    rows = tracked(later(), quiet)
    assert np.isfinite(rows.frequencies_hz).mean() < 0.04
    assert np.median(rows.strays) == 0, "the detector goes by the median"


def test_resent_channels_are_left_out():
    first, second = blocks(later()[:2])
    memory = without_resent(first, np.empty((0, 6)))[1]
    stale = replace(
        second,
        channels=(
            first.channels[0],
            np.resize(second.channels[1][:777], 6000),
            *second.channels[2:],
        ),
    )
    kept = without_resent(stale, memory)[0].channels
    assert [values is None for values in kept] == [True, True, False, False, False, False]


@pytest.mark.parametrize("cut", [50, 130, 400, 401, 990])
def test_any_split_gives_the_same_blocks(cut):
    times = np.r_[0:120, 300:1000] * SECOND
    channel = [(times, np.sin(np.arange(len(times))))]

    def part(start, stop):
        own = [(t[(t >= start) & (t < stop)], x[(t >= start) & (t < stop)]) for t, x in channel]
        return cut_blocks(own, [1.0], 300 * SECOND, stop)

    before, resume = part(0, cut * SECOND)
    split, whole = before + part(resume, 2000 * SECOND)[0], part(0, 2000 * SECOND)[0]
    assert [(b.time, b.duration_s) for b in split] == [(b.time, b.duration_s) for b in whole]
    assert len(whole) == 4
