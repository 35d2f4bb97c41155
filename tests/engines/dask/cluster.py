"""Runs operators on two worker processes, and again while one of them is killed."""

import os
import signal
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from scipy import ndimage
from skimage import data

import gpumorph as gm


def die_once(chunk, note):
    """The first worker to get here is killed, with whatever chunks it holds."""
    try:
        Path(note).touch(exist_ok=False)
    except FileExistsError:
        return chunk
    os.kill(os.getpid(), signal.SIGKILL)


def check(between):
    photo, disk = data.coins(), gm.disk(3).mask
    shapes = gm.opening(da.from_array(photo, (110, 200)), disk) > 110
    filled = gm.fill_holes(shapes)
    labels, count = da.compute(*gm.label(between(filled)))

    expected = ndimage.binary_fill_holes(ndimage.grey_opening(photo, footprint=disk) > 110)
    expected_labels, expected_count = ndimage.label(expected, np.ones((3, 3)))
    assert np.array_equal(labels, expected_labels)
    assert count == expected_count


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        pids = set(client.run(os.getpid).values())
        check(lambda array: array)
        print("agrees")
        check(lambda array: array.map_blocks(die_once, f"{folder}/killed", meta=array._meta))
        client.wait_for_workers(2)
        assert len(pids & set(client.run(os.getpid).values())) == 1
        print("survives")
