import math
import multiprocessing
import pickle
import subprocess
import sys

import numpy as np
import pytest
import vsig
from numpy.testing import assert_allclose, assert_array_equal

MEMORY = {"type": "exponential", "rates": [0.5, 4], "weights": [0.7, 0.3]}


def bessel(g):
    return sum(g**n / math.factorial(n) ** 2 for n in range(30))


@pytest.mark.parametrize("device", ["cpu", "gpu", 0])
def test_lines_give_the_bessel_function(device):
    ends = np.array([0.5, 1.0, -1.5])
    lines = ends[:, None, None] * np.linspace(0, 1, 4)[None, :, None]
    expected = bessel(np.outer(ends, ends))
    gram, report = vsig.gram(lines, device=device, report=True)
    assert report.device.startswith("cpu" if device == "cpu" else "gpu")
    assert report.error_estimate < report.tolerance
    assert_allclose(gram, expected, atol=3 * report.tolerance)
    assert_allclose(vsig.gram(lines[:1], lines, device=device), expected[:1], atol=3e-4)
    assert_allclose(
        vsig.paired(lines, lines[::-1], device=device), expected[:, ::-1].diagonal(), atol=3e-4
    )
    within = (expected.sum() - expected.trace()) / 6
    assert vsig.mmd(lines, lines, device=device) == pytest.approx(
        2 * within - 2 * expected.mean(), abs=1e-3
    )


def test_any_real_dtype_and_strides():
    whole = np.random.default_rng(1).integers(0, 3, size=(4, 5, 2))
    expected = vsig.gram(whole.astype(float), scale=0.2)
    unaligned = np.frombuffer(b"\0" + whole.astype(float).tobytes(), offset=1).reshape(whole.shape)
    forms = [whole.astype(dtype) for dtype in ("u1", "i8", "f2", "f4", ">f8", np.longdouble)]
    forms += [
        np.asfortranarray(whole, float),
        whole[::-1].astype(float)[::-1],
        unaligned,
        list(whole),
        whole.tolist(),
    ]
    for form in forms:
        assert_array_equal(vsig.gram(form, scale=0.2), expected)
    assert_array_equal(vsig.signature(whole[0], 2), vsig.signature(whole[:1], 2))
    assert_array_equal(
        vsig.signature([whole[0, :, 0], whole[1, :, 0]], 2), vsig.signature(whole[:2, :, :1], 2)
    )
    assert vsig.gram([]).shape == (0, 0)


def test_ragged_paths_with_times_lags_and_prefixes():
    paths, times = (
        [np.array([[0.0], [3.0]]), np.array([[1.0], [1.0], [2.0]])],
        [[0, 2], [0, 0.5, 1.5]],
    )
    first, second = vsig.signature(
        paths, 1, kernel="exponential:rates=1", times=times, lag=0.5, prefixes=True
    )
    assert_allclose(first, [[1, 0], [1, 1.5 * -math.expm1(-2) * math.exp(-0.5)]])
    assert_allclose(second, [[1, 0], [1, 0], [1, -math.expm1(-1) * math.exp(-0.5)]])
    assert vsig.signature(
        np.zeros((4, 3, 1)), 2, prefixes=True, lead_lag=True, add_time=True
    ).shape == (4, 5, 13)
    crossed = vsig.gram(
        paths[:1], paths[1:], times=times[:1], times_y=times[1:], kernel=MEMORY, nodes=3
    )
    assert crossed[0, 0] == vsig.gram(paths, times=times, kernel=MEMORY, nodes=3)[0, 1]


def test_every_form_of_a_kernel(walks, tmp_path):
    (tmp_path / "k.json").write_text(
        '{"type": "exponential", "rates": [0.5, 4], "weights": [0.7, 0.3]}'
    )
    forms = [
        "exponential:rates=0.5,4:weights=0.7,0.3",
        tmp_path / "k.json",
        pickle.loads(
            pickle.dumps(vsig.kernels.exponential(np.array([0.5, 4]), (0.7, np.float64(0.3))))
        ),
        vsig.kernels.state_space(np.diag([0.5, 4]), [0.7, 0.3], maps=np.eye(2)),
        vsig.kernels.prony(
            [vsig.kernels.prony_term(0.5, [0.7]), vsig.kernels.prony_term(4, [0.3])]
        ),
    ]
    for form in forms:
        assert_allclose(
            vsig.signature(walks(2, 6), 3, kernel=form),
            vsig.signature(walks(2, 6), 3, kernel=MEMORY),
        )
    constant = [
        vsig.kernels.fractional(1),
        vsig.kernels.gamma(1, 0),
        vsig.kernels.piecewise_constant([0, 1], [[1]]),
    ]
    for form in [vsig.kernels.classical(), *constant]:
        assert_allclose(vsig.signature(walks(2, 6), 3, kernel=form), vsig.signature(walks(2, 6), 3))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"X": np.full((2, 3, 1), np.nan)}, ValueError, "path 0, point 0"),
        (
            {"X": np.ma.masked_equal(np.arange(6).reshape(2, 3, 1), 4)},
            ValueError,
            "path 1, point 1",
        ),
        ({"X": np.ones((2, 3, 1), complex)}, TypeError, "complex"),
        ({"X": np.ones((1, 2, 3, 4))}, ValueError, "shape"),
        ({"Y": np.ones((2, 3, 5))}, ValueError, "channels"),
        ({"times": [0, 2, 1]}, ValueError, "increase"),
        ({"times": [0, 1, 2], "dt": 1}, ValueError, "dt"),
        ({"kernel": {"type": "fractional", "beta": float("nan")}}, ValueError, "beta"),
        ({"kernel": {"type": "exponential", "rate": 1}}, ValueError, "unknown field `rate`"),
        ({"sigma": 1}, TypeError, "rbf_gamma"),
        ({"nodes": -1}, ValueError, "nodes"),
        ({"device": "cuda"}, ValueError, "cuda"),
        ({"precision": "double"}, ValueError, "f64"),
        ({"scale": 1e9}, ValueError, "`scale`"),
    ],
)
def test_bad_input_names_its_cause(walks, change, error, words):
    with pytest.raises(error, match=words):
        vsig.gram(**{"X": walks(2, 3), **change})


def test_warnings_and_progress(walks, capsys):
    with pytest.warns(vsig.VsigWarning, match="unstable") as caught:
        vsig.gram(
            walks(2, 30), kernel="exponential:rates=8", method="predictor-corrector", progress=True
        )
    assert caught[0].filename == __file__
    assert "100%" in capsys.readouterr().err


def test_ctrl_c_stops_a_call_that_does_not_hold_the_gil():
    # The call would take hours, and the thread that interrupts it could not run if it held the GIL.
    # A process that was started in the background ignores the signal until it has a handler.
    code = """
import signal, threading, numpy, vsig
signal.signal(signal.SIGINT, signal.default_int_handler)
paths = numpy.random.default_rng(0).normal(size=(1000, 2000, 1)) / 100
threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
try:
    vsig.gram(paths, nodes=4, device="cpu")
except KeyboardInterrupt:
    print(vsig.gram(paths[:2, :3], device="cpu").shape)
"""
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, timeout=100
        ).stdout
        == "(2, 2)\n"
    )


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_streams_pickle_and_go_on(walks, device):
    paths, times = walks(3, 9), np.linspace(0, 2, 9) ** 2
    stream = vsig.Stream(3, 2, 3, kernel=MEMORY, device=device, add_time=True)
    stream.push(paths[:, :4], times[:4])
    with pytest.raises(ValueError, match="does not come after"):
        stream.push(paths[:, 4:], times[:5])
    stream = pickle.loads(pickle.dumps(stream))
    for path in range(3):
        stream.push(paths[path, 4:], times[4:], paths=[path])
    assert (stream.paths, stream.channels, stream.last_time(2)) == (3, 2, 4)
    assert stream.report.device.startswith(device)
    expected = vsig.signature(paths, 3, kernel=MEMORY, times=times, add_time=True, lag=0.5)
    assert_allclose(stream.signature(0.5), expected, atol=1e-5)


def test_files_are_read_as_by_the_command(tmp_path):
    (tmp_path / "two.ts").write_text("@classLabel true a b\n@data\n1,2,3:b\n4,5:a\n")
    data = vsig.read(tmp_path / "two.ts")
    assert ([path.tolist() for path in data.paths], data.labels) == (
        [[[1], [2], [3]], [[4], [5]]],
        ["b", "a"],
    )
    with pytest.raises(OSError, match="absent"):
        vsig.read(tmp_path / "absent.ts")


def gram_on(device):
    return vsig.gram(np.cumsum(np.full((40, 60, 1), 0.01), axis=1), device=device)[0, 0]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_worker_processes(method):
    assert gram_on("gpu") == pytest.approx(gram_on("cpu"), abs=1e-4)
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(gram_on, ["auto", "cpu"]).get(120) == pytest.approx(
            [bessel(0.59**2)] * 2, abs=1e-4
        )
        on_gpu = pool.apply_async(gram_on, ["gpu"])
        if method == "fork":
            with pytest.raises(RuntimeError, match="spawn"):
                on_gpu.get(120)
        else:
            assert on_gpu.get(120) == pytest.approx(bessel(0.59**2), abs=1e-4)


def test_the_package_needs_only_numpy():
    others = {"torch", "jax", "sklearn", "dask", "scipy"}
    code = f"import sys, vsig; print(sorted({others} & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip()
        == "[]"
    )
