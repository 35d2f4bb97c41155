"""The local thickness."""

import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from tests import path_oracle


def blobs(shape, sigma=2):
    return ndimage.gaussian_filter(np.random.default_rng(1).random(shape), sigma) > 0.495


@pytest.mark.parametrize("mode", ["ignore", "constant"])
@pytest.mark.parametrize(
    ("shape", "sides"),
    [((19, 70), (1, 1)), ((21, 18), (0.3, 0.7)), ((20, 17), (1, 2**0.5)), ((6, 9, 8), (2, 1, 1))],
)
def test_the_definition(any_backend, shape, sides, mode):
    mask = blobs(shape, 2 if len(shape) == 2 else 1)
    found = any_backend(gm.local_thickness, mask, spacing=sides, mode=mode)
    assert found.dtype == np.float32
    np.testing.assert_allclose(
        found, path_oracle.thickness(mask, sides, mode == "constant"), rtol=1e-6
    )


@pytest.mark.parametrize("shape", [(200, 300), (30, 40, 70), (3, 5000), (5000, 3)])
def test_larger_images_against_a_distance_transform_for_each_radius(shape):
    mask = blobs(shape, 3)
    radii = ndimage.distance_transform_edt(mask)
    expected = np.zeros(shape)
    for radius in np.unique(radii)[1:]:
        expected[ndimage.distance_transform_edt(radii < radius) < radius] = 2 * radius
    np.testing.assert_allclose(gm.local_thickness(mask, axes=range(mask.ndim)), expected, rtol=1e-6)


def test_one_huge_disk():
    disk = np.pad(gm.disk(700).mask, 1)
    found = gm.local_thickness(disk)
    np.testing.assert_allclose(found[disk], 2 * np.hypot(700, 1))


def test_each_image_of_a_batch_has_its_defined_result(any_backend):
    batch = np.stack([np.ones((4, 6)), np.zeros((4, 6)), np.eye(4, 6)]).astype(np.uint8)
    found = any_backend(gm.local_thickness, batch, axes=(1, 2))
    assert np.isinf(found[0]).all()
    np.testing.assert_array_equal(found[1:], 2 * batch[1:])
