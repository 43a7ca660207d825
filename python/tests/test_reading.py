"""`vsig.read` on files and frames."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import vsig

DAYS = [datetime.datetime(2024, 2, 28), datetime.datetime(2024, 3, 1, 12)]


def lists(arrays):
    return [array.tolist() for array in arrays]


def test_a_file_takes_the_options_of_the_command(tmp_path):
    file = tmp_path / "rows.tsv"
    file.write_text("1\t0,5\t1,5\t2\n2\t3\t4\n")
    data = vsig.read(file, layout="rows", label_column=1, delimiter="tab", decimal=",", dt=2)
    assert lists(data.paths) == [[[0.5], [1.5], [2]], [[3], [4]]]
    assert lists(data.times) == [[0, 2, 4], [0, 2]]
    assert data.labels == ["1", "2"]
    assert "label: 1" in data.summary
    with pytest.raises(TypeError, match="time_column"):
        vsig.read(file=file, time_col=1)


def test_messages_name_keywords():
    with pytest.warns(vsig.VsigWarning, match='`time_column`="t"') as caught:
        vsig.read(io.StringIO("t,x\n0,1\n1,2"))
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="`header`=True"):
        vsig.read(io.BytesIO(b"0,1\n0.5,2"))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_gives_its_columns_roles_and_loses_no_digit(frame):
    columns = {"key": [7, 7], "when": DAYS, "x": [0.1 + 0.2, 1e-300], "on": [True, False]}
    columns |= {"single": np.float32([0.1, 0.2]), "kind": ['a,"b"', 'a,"b"']}
    data = vsig.read(frame(columns), id_column="key", label_column="kind", time_unit="hours")
    single = np.float32([0.1, 0.2]).tolist()
    assert lists(data.paths) == [[[0.1 + 0.2, 1, single[0]], [1e-300, 0, single[1]]]]
    assert lists(data.times) == [[0, 60]]
    assert (data.ids, data.labels, data.channel_names) == (["7"], ['a,"b"'], ["x", "on", "single"])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_durations_and_nulls_in_a_frame(frame):
    elapsed = [datetime.timedelta(hours=hours) for hours in (0, 12, 48)]
    gappy = frame({"time": elapsed, "x": [0, None, 8]})
    with pytest.raises(ValueError, match=r'row 1: .*`missing`="interpolate"'):
        vsig.read(gappy)
    with pytest.warns(vsig.VsigWarning, match="1 missing"):
        assert lists(vsig.read(gappy, missing="interpolate").paths) == [[[0], [2], [8]]]
    with pytest.warns(vsig.VsigWarning, match="1 missing"):
        assert lists(vsig.read(gappy["x"], missing="interpolate").paths) == [[[0], [4], [8]]]


def test_an_index_counts_unless_it_numbers_the_rows():
    dated = pd.DataFrame({"x": [1, 2]}, index=pd.DatetimeIndex(DAYS, tz="Asia/Tokyo"))
    assert lists(vsig.read(dated).times) == [[0, 2.5]]
    assert list(dated.columns) == ["x"]
    assert lists(vsig.read(pd.DataFrame({"x": [1, 2]}, index=[5, 9])).paths) == [[[1], [2]]]
    index = pd.MultiIndex.from_product([["a", "b"], DAYS], names=["ticker", "date"])
    panel = vsig.read(pd.DataFrame({"x": [1, 2, 3, 4]}, index=index), id_column="ticker")
    assert lists(panel.paths) == [[[1], [2]], [[3], [4]]]
    wide = vsig.read(pd.DataFrame([[1, 2, 3], [4, 5, 7]], index=["a", "b"]), layout="rows")
    assert (lists(wide.paths)[1], wide.ids) == ([[4], [5], [7]], ["a", "b"])
