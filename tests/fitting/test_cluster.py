"""A real cluster of two worker processes, on loopback."""

import io
import os
import time

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import napari_conicfit as cf
from napari_conicfit.cli import main
from tests.fitting.test_stack import movie


def assert_same(a, b):
    """To rounding: numba's code, fresh or from its cache, may add up in another order."""
    pd.testing.assert_frame_equal(a, b, rtol=1e-6, atol=1e-9)


@pytest.fixture(scope="module")
def cluster():
    cf.fit_image(movie(1)[0])  # The workers then find the compiled code on disk.
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
    ) as c:
        yield c


def test_the_command_gives_the_same_table_on_a_cluster(cluster, tmp_path, capsys):
    np.save(tmp_path / "a.npy", movie(4))
    command = ["image", str(tmp_path / "a.npy"), "--follow"]
    assert main(command) == 0
    local, before = capsys.readouterr().out, cluster.scheduler.n_tasks
    assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
    assert_same(*(pd.read_csv(io.StringIO(text)) for text in (capsys.readouterr().out, local)))
    assert cluster.scheduler.n_tasks >= before + 4


def test_the_table_is_the_same_when_a_worker_dies_in_mid_run(cluster, tmp_path):
    frames = np.concatenate([movie(8)] * 2)

    def read(block, block_id):
        """The first worker to be given frame 6 dies on the spot, with its other tasks."""
        if block_id[0] == 6 and not (tmp_path / "died").exists():
            (tmp_path / "died").write_text(str(os.getpid()))
            if os.getpid() != caller:
                os._exit(1)
        time.sleep(0.02)
        return block

    caller = os.getpid()
    stack = da.from_array(frames, chunks=(1, -1, -1)).map_blocks(read, meta=frames[:0])
    with Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        fits = cf.fit_stack(stack)
    assert int((tmp_path / "died").read_text()) in workers
    assert_same(fits.to_table(), cf.fit_stack(frames).to_table())
