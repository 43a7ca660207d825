import os
import signal

import pytest
import vsig
import vsig.dask
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_allclose, assert_array_equal

OPTIONS = {"kernel": "exponential:rates=1,5", "device": "cpu"}


def test_tiles_share_their_settings_and_mirrored_ones_are_computed_once(walks):
    # The last path alone needs finer settings than the others.
    paths = [*walks(8, 20), 3 * walks(1, 4, seed=1)[0]]
    lazy = vsig.dask.gram(paths, chunks=3, **OPTIONS)
    tasks = [str(key) for key in dict(lazy.__dask_graph__())]
    assert [sum(task.startswith(name) for task in tasks) for name in ("_settle", "_tile")] == [1, 6]
    assert_allclose(lazy.compute(), vsig.gram(paths, **OPTIONS), rtol=1e-13)
    assert_array_equal(lazy.compute(), lazy.compute().T)
    crossed = vsig.dask.gram(paths[:5], paths[5:], chunks=2, normalize=True, dt=0.1, **OPTIONS)
    assert_allclose(
        crossed.compute(),
        vsig.gram(paths[:5], paths[5:], normalize=True, dt=0.1, **OPTIONS),
        atol=1e-13,
    )


class DieOnce(WorkerPlugin):
    """Kills the first worker that starts its second tile."""

    def __init__(self, mark):
        self.mark, self.tiles = mark, 0

    def transition(self, key, start, finish, **_):
        self.tiles += finish == "executing" and "tile" in str(key)
        if self.tiles == 2:
            try:
                self.mark.mkdir()
            except FileExistsError:
                return
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_survives_the_death_of_a_worker(walks, tmp_path):
    paths = walks(60, 80)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        client.register_plugin(DieOnce(tmp_path / "died"))
        found = client.compute(vsig.dask.gram(paths, chunks=10, **OPTIONS)).result(timeout=120)
    assert (tmp_path / "died").exists()
    assert_allclose(found, vsig.gram(paths, **OPTIONS), rtol=1e-13)


def test_tiles_through_features_are_those_of_the_whole(walks):
    X = 30 * walks(40, 30)
    options = {"method": "features", "scale": "auto", "tolerance": 1e-3, "device": "cpu"}
    whole = vsig.gram(X, **options)
    tiled = vsig.dask.gram(X, chunks=15, **options)
    assert_allclose(tiled.compute(), whole, rtol=0, atol=1e-13 * whole.max())


def test_tiles_follow_a_plan(walks):
    X, Y = walks(9, 20), walks(5, 12, seed=1)
    plan = vsig.plan(X, Y, tolerance=1e-5, **OPTIONS)
    expected = vsig.gram(X, Y, tolerance=1e-5, **OPTIONS)
    assert_array_equal(vsig.dask.gram(X, Y, plan=plan, chunks=4).compute(), expected)
