"""Arrays that the library reads in place give what their copies in float64 give."""

from typing import Any

import numpy as np
import pytest
import vsig
import vsig.torch

NARROW = np.random.default_rng(0).normal(size=(5, 40, 3)).cumsum(axis=1).astype(np.float32) / 8
# Nested lists are always copied.
EXPECTED = vsig.signature(NARROW.tolist(), 3, device="cpu")

LAYOUTS = {
    "float32": NARROW,
    "float64": NARROW.astype(np.float64),
    "fortran": np.asfortranarray(NARROW),
    "strided": np.repeat(NARROW, 2, axis=1)[:, ::2],
    "swapped": NARROW.astype(NARROW.dtype.newbyteorder()),
    "unaligned": np.frombuffer(b"x" + NARROW.tobytes(), np.float32, offset=1).reshape(5, 40, 3),
    "list": list(NARROW),
    "mixed": [NARROW[0].astype(np.float64), np.asfortranarray(NARROW[1]), *NARROW[2:]],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_float64(layout: str) -> None:
    found = vsig.signature(LAYOUTS[layout], 3, device="cpu")
    assert found.dtype == np.float64
    np.testing.assert_array_equal(found, EXPECTED)


def test_other_solvers_widen_float32() -> None:
    options: dict[str, Any] = {"kernel": "exponential:rates=1", "device": "cpu"}
    wide = NARROW.astype(np.float64)
    np.testing.assert_array_equal(vsig.gram(NARROW, **options), vsig.gram(wide, **options))


def test_faults_in_place_are_named() -> None:
    bad = NARROW.copy()
    bad[3, 7, 1] = np.inf
    with pytest.raises(ValueError, match="path 3, point 7, channel 1"):
        vsig.signature(bad, 2)
    with pytest.raises(ValueError, match="path 1 has 2 channels"):
        vsig.signature([NARROW[0], NARROW[1, :, :2].copy()], 2)


def test_rows_of_one_array_give_what_their_copies_give() -> None:
    wide = NARROW.astype(np.float64)[:, :, ::2]
    # Fortran's order makes each row of the times a strided view.
    times = np.asfortranarray(np.random.default_rng(1).uniform(0.01, 0.04, (5, 40)).cumsum(axis=1))
    options: dict[str, Any] = {"kernel": "exponential:rates=1", "device": "cpu"}
    expected = vsig.signature(wide.tolist(), 3, times=times.tolist(), **options)
    np.testing.assert_array_equal(vsig.signature(list(wide), 3, times=times, **options), expected)
    mended = vsig.signature(list(wide), 3, times=times, ties="jump", **options)
    np.testing.assert_array_equal(mended, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("whole_numbers", [np.int8, np.int64, np.uint64])
def test_padding_is_cut_off_in_every_layout(layout: str, whole_numbers: type) -> None:
    lengths = np.array([40, 1, 17, 2, 39], whole_numbers)
    cut = [path[:length].tolist() for path, length in zip(NARROW, lengths, strict=True)]
    found = vsig.signature(LAYOUTS[layout], 3, lengths=lengths, device="cpu")
    np.testing.assert_array_equal(found, vsig.signature(cut, 3, device="cpu"))


def test_padding_is_never_read() -> None:
    padded = NARROW.copy()
    padded[:, 30:] = np.nan
    found = vsig.signature(padded, 3, lengths=[30] * 5, device="cpu")
    np.testing.assert_array_equal(found, vsig.signature(NARROW[:, :30], 3, device="cpu"))
    with pytest.raises(ValueError, match="path 2, point 30"):
        vsig.signature(padded, 3, lengths=[30, 30, 31, 30, 30])


def test_a_mask_in_a_list_is_not_overlooked() -> None:
    masked = np.ma.masked_array(NARROW[1], mask=False)
    masked[4, 2] = np.ma.masked
    with pytest.raises(ValueError, match="path 1, point 4, channel 2"):
        vsig.signature([NARROW[0], masked], 2)
