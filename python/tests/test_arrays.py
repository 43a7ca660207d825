"""The keywords that say how to take arrays."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import vsig
import vsig.dask
import vsig.torch
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan
OPTIONS = {"kernel": "exponential:rates=0.5", "add_time": True, "device": "cpu"}
PATH = np.array([[0.0], [1.0], [0.5]])
DATES = np.array(["2024-02-28T00", "2024-02-29T12", "2024-03-03T00"], "datetime64[h]")
DAYS = [0, 1.5, 4]


def signature(paths, **options):
    return vsig.signature(paths, 2, **OPTIONS, **options)


@pytest.mark.parametrize(
    "times",
    [
        DATES,
        DATES.tolist(),
        DATES - DATES[0],
        (DATES - DATES[0]).tolist(),
        [DATES.astype("datetime64[ns]")],
        pd.DatetimeIndex(DATES).tz_localize("UTC").tz_convert("Europe/Berlin"),
        list(pd.DatetimeIndex(DATES, tz="UTC")),
        pd.Series(pd.DatetimeIndex(DATES).to_period("h")),
        pl.Series(DATES.astype("datetime64[us]")),
        [day.replace(tzinfo=datetime.timezone.utc) for day in DATES.tolist()],
    ],
)
def test_dates_and_durations_count_in_days(times):
    assert_array_equal(signature(PATH, times=times), signature(PATH, times=DAYS))
    in_hours = signature(PATH, times=times, time_unit="hour")
    assert_array_equal(in_hours, signature(PATH, times=[0, 36, 96]))


def test_epoch_integers_lose_no_digit():
    stamps = 1_700_000_000_000_000_001 + np.array([0, 1, 3])
    expected = signature(PATH, times=[0, 1, 3])
    for times in (
        stamps,
        stamps.tolist(),
        stamps.astype(np.uint64),
        pd.Series(stamps, dtype="Int64"),
    ):
        assert_array_equal(signature(PATH, times=times), expected)
    seconds = 1_700_000_000 + np.array([0, 60, 180])
    assert_array_equal(signature(PATH, times=seconds, time_unit="minute"), expected)
    with pytest.raises(ValueError, match="time_unit"):
        signature(PATH, times=DAYS, time_unit="minute")


def test_a_date_index_is_used_or_warned_of():
    frame = pd.DataFrame(PATH, index=pd.DatetimeIndex(DATES))
    assert_array_equal(signature([frame], times="index"), signature(PATH, times=DAYS))
    with pytest.warns(vsig.VsigWarning, match='`times`="index"'):
        assert_array_equal(signature(frame), signature(PATH))


def test_frames_with_nullable_types():
    columns = {"x": [0, None, 4], "on": [True, False, True]}
    expected = signature(np.array([[0, 1], [2, 0], [4, 1]]))
    for frame in pd.DataFrame(columns).convert_dtypes(), pl.DataFrame(columns):
        assert_array_equal(signature(frame, missing="interpolate"), expected)
        with pytest.raises(ValueError, match="point 1, channel 0"):
            signature(frame)
    with pytest.raises(TypeError, match=r"vsig\.read"):
        signature(pl.DataFrame({"when": DATES.tolist(), "x": [0, 1, 2]}))


def test_axes_that_look_swapped(walks):
    paths = walks(2, 30)
    swapped = paths.swapaxes(1, 2)
    assert_array_equal(signature(swapped, channels_first=True), signature(paths))
    assert_array_equal(signature(list(swapped), channels_first=True), signature(paths))
    with pytest.warns(vsig.VsigWarning, match="channels_first"):
        assert_array_equal(signature(swapped), signature(swapped, channels_first=False))


def test_lengths_cut_paths_and_their_times():
    padded = np.stack([PATH, PATH])
    times = np.stack([DATES, DATES])
    times[1, 2] = np.datetime64("NaT")
    expected = signature([PATH, PATH[:2]], times=[DAYS, DAYS[:2]])
    assert_array_equal(signature(padded, times=times, lengths=[3, 2]), expected)
    padded[1, 2] = NAN
    assert_array_equal(signature(padded, times=times, missing="trim"), expected)
    for lengths in [3], [3, 0], [3, 4]:
        with pytest.raises(ValueError, match="lengths"):
            signature(padded, lengths=lengths)


def test_gaps_and_ties_follow_the_rules():
    gappy = np.array([[0, NAN], [NAN, NAN], [4, NAN], [1, NAN]])
    found = signature(gappy, missing="drop", unmeasured=7, dt=0.5)
    assert_array_equal(found, signature(np.array([[0, 7], [4, 7], [1, 7]]), times=[0, 1, 1.5]))
    tied = [0, 1, 1]
    assert_array_equal(signature(PATH, times=tied, ties="last"), signature(PATH[::2], times=[0, 1]))
    almost = [0, 1, 1 + 1e-12]
    assert_allclose(signature(PATH, times=tied, ties="jump"), signature(PATH, times=almost))
    kernel = vsig.gram(PATH, times=tied, ties="jump", tolerance=1e-8, **OPTIONS)
    assert_allclose(kernel, vsig.gram(PATH, times=almost, tolerance=1e-8, **OPTIONS))


def test_a_stream_counts_dates_from_its_first():
    stream = vsig.Stream(2, 1, **OPTIONS)
    stream.push(PATH[:2], DATES[:2])
    with pytest.raises(ValueError, match="pickle"):
        vsig.Stream.restore(stream.save(), "cpu").push(PATH[2:], DATES[2:])
    stream = pickle.loads(pickle.dumps(stream))
    stream.push(PATH[2:].T, DATES[2:].astype("datetime64[ns]"), channels_first=True)
    assert stream.last_time() == 4
    assert_allclose(stream.signature(), signature(PATH, times=DAYS))
