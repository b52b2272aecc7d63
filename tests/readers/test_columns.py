import numpy as np
import pytest

from shm_ops.errors import InputError
from tests.support.logger_files import (
    START,
    STEP,
    TIMES,
    VALUES,
    assert_clean,
    csv,
    iso,
    load,
    save,
    seconds,
)

SHAPES = {
    "flat": lambda row: "7",
    "counting": lambda row: str(row),
    "drifting": lambda row: f"{20 + row * 0.01:.2f}",
    "epoch-like": lambda row: str(1_700_000_000 + row),
    "empty": lambda row: "",
}


def leading(name, cell):
    lines = [f"{cell(row)},{a},{b}" for row, (a, b) in enumerate(VALUES)]
    return "\n".join([f"{name},a,b", *lines])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["A1", "temp", "T (°C)", "mid", "strain", "T1", "x"])
def test_a_sensor_is_never_taken_for_a_time_or_an_index(tmp_path, name, shape):
    found = load(save(tmp_path, leading(name, SHAPES[shape])), rate_hz=200, start=START)
    assert found.channels == [name, "a", "b"]
    np.testing.assert_array_equal(found.times["a"], TIMES)


def test_a_warming_t_is_a_temperature_when_the_rate_says_so(tmp_path):
    found = load(save(tmp_path, leading("T", SHAPES["drifting"])), rate_hz=200)
    assert found.channels == ["T", "a", "b"]


@pytest.mark.parametrize("name", ["", "Unnamed: 0", "index", "RECORD", "Sample", "#", "packet_id"])
def test_an_index_is_not_a_channel(tmp_path, name):
    assert_clean(load(save(tmp_path, leading(name, str)), rate_hz=200, start=START))


def test_an_unnamed_drift_that_does_not_fit_the_rate_is_a_channel(tmp_path):
    text = leading("", SHAPES["drifting"]).split("\n", 1)[1]
    assert len(load(save(tmp_path, text), rate_hz=200).channels) == 3


def test_choosing_columns(tmp_path):
    path = save(tmp_path, csv())
    assert load(path, columns=("b",)).channels == ["b"]
    with pytest.raises(InputError, match=r"no channel 'c'\. Choose --columns from: a, b"):
        load(path, columns=("b", "c"))


def test_choosing_the_time_column(tmp_path):
    path = save(tmp_path, csv("when,a,b", stamp=seconds))
    assert_clean(load(path, time_column="when", start=START))
    with pytest.raises(InputError, match="--time-column from: when, a, b"):
        load(path, time_column="then")
    path = save(tmp_path, csv(stamp=lambda _: "0"))
    assert_clean(load(path, time_column="none", rate_hz=200, start=START))


def test_the_time_column_wins_over_the_rate(tmp_path):
    found = load(save(tmp_path, csv()), rate_hz=100)
    assert_clean(found)
    assert "not --rate 100" in found.notes


def test_a_flag_blanks_its_channel(tmp_path):
    found = load(save(tmp_path, "time,a,a:valid,b\n0,1,1,4\n1,2,0,5\n2,3,1,6\n"))
    np.testing.assert_array_equal(found.values["a"], [1, np.nan, 3])
    np.testing.assert_array_equal(found.values["b"], [4, 5, 6])
    assert found.channels == ["a", "b"]


def test_a_time_column_for_each_channel(tmp_path):
    found = load(save(tmp_path, "Time 1 (s),a,Time 2 (s),b\n0,1,0,7\n0.5,2,1,8\n1,3,,\n"))
    assert found.times["a"].tolist() == [0, 500_000_000, 1_000_000_000]
    assert found.times["b"].tolist() == [0, 1_000_000_000]
    assert not found.dropped


@pytest.mark.parametrize("interleaved", [True, False])
@pytest.mark.parametrize(("key", "labels"), [("sensor", "ab"), ("node_id", "12")])
def test_a_row_for_each_sensor(tmp_path, small_blocks, interleaved, key, labels):
    cells = [(row, place) for place in (0, 1) for row in range(len(TIMES))]
    lines = [
        f"{iso(TIMES[row])},{labels[place]},{VALUES[row, place]}"
        for row, place in (sorted(cells) if interleaved else cells)
    ]
    assert_clean(load(save(tmp_path, "\n".join([f"time,{key},value", *lines]))), channels=labels)


def test_a_key_with_an_unknown_name_and_several_values(tmp_path):
    lines = [f"{row},{place},{row},{-row}" for row in range(20) for place in ("north", "south")]
    found = load(save(tmp_path, "\n".join(["time,where,x,y", *lines])))
    assert found.channels == ["north.x", "north.y", "south.x", "south.y"]


def test_rows_that_each_fill_one_channel(tmp_path):
    lines = [f"{iso(t)},{a},\n{iso(t)},,{b}" for t, (a, b) in zip(TIMES, VALUES, strict=True)]
    found = load(save(tmp_path, "\n".join(["time,a,b", *lines])))
    assert_clean(found)
    assert np.diff(found.times["a"]).max() == STEP


@pytest.mark.parametrize("labels", ["ab", "12"])
def test_sensors_that_take_turns_with_clocks_of_their_own(tmp_path, labels):
    lines = [
        f"{t + 7 * i},{labels[i]},{VALUES[row, i]}" for row, t in enumerate(TIMES) for i in (0, 1)
    ]
    found = load(save(tmp_path, "\n".join(["time,id,value", *lines])))
    assert_clean(found, channels=labels, within=7)
