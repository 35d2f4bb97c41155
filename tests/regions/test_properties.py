"""The further columns of `measure`, against scikit-image."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import measure

import gpumorph as gm
from tests.backends import assert_same

ANYWHERE = [
    "equivalent_diameter_area",
    "extent",
    "axis_major_length",
    "axis_minor_length",
    "euler_number",
    "intensity_std",
]
IN_PLANES = [
    "eccentricity",
    "orientation",
    "perimeter_crofton",
    "area_convex",
    "solidity",
    "feret_diameter_max",
]


def cells(seed, shape):
    """Regions that touch, have holes, and lie in several pieces."""
    rng = np.random.default_rng(seed)
    fields = ndimage.gaussian_filter(rng.random((9, *shape)), (0, *[2] * len(shape)))
    pieces = measure.label(fields.argmax(axis=0) * (rng.random(shape) < 0.93))
    return (pieces * 7919 % 61 * (pieces > 0)).astype(np.int32)


def compare(table, labels, intensity, names, spacing=None):
    expected = measure.regionprops_table(labels, intensity, ["label", *names], spacing=spacing)
    assert table["label"].tolist() == expected["label"].tolist()
    for name in names:
        ours, theirs = table[name], expected[name]
        if name == "orientation":  # It has no meaning for a round region, and ±π/2 are one angle.
            ours, theirs = (np.exp(2j * x) * expected["eccentricity"] ** 2 for x in (ours, theirs))
        np.testing.assert_allclose(ours, theirs, 1e-6, 1e-6, err_msg=name)


@pytest.mark.parametrize("spacing", [None, (0.3, 1.1), (1, 1, 1), (2, 0.5, 0.7)])
def test_as_in_scikit_image(any_backend, spacing):
    labels = cells(0, (7, 12, 14) if len(spacing or ()) == 3 else (36, 41))
    intensity = np.random.default_rng(1).normal(1e7, 2, labels.shape)
    names = ANYWHERE + IN_PLANES * (labels.ndim == 2)
    if spacing == (0.3, 1.1):
        names.remove("perimeter_crofton")
    table = any_backend(
        gm.regions.measure, labels, intensity, images=2, properties=names, spacing=spacing
    )
    compare(table, labels, intensity, names, spacing)


def test_a_batch_with_its_axes_anywhere(numpy_engine):
    planes, names = [cells(seed, (30, 25)) for seed in (2, 3)], ANYWHERE[:-1] + IN_PLANES
    batch = np.stack(planes, axis=1).transpose(2, 1, 0)
    table = gm.regions.measure(batch, properties=names, axes=(2, 0), spacing=0.5)
    for n, plane in enumerate(planes):
        own = {name: column[table["image"] == n] for name, column in table.items()}
        compare(own, plane, None, names, (0.5, 0.5))


def test_regions_that_span_the_threads_pieces(set_threads):
    labels = np.kron(cells(4, (40, 45)), np.ones((19, 17), np.int32))
    intensity = np.random.default_rng(0).random(labels.shape, np.float32)
    names, tables = [*ANYWHERE, "eccentricity", "perimeter_crofton", "solidity"], []
    for threads in (1, 3):
        set_threads(threads)
        tables.append(gm.regions.measure(labels, intensity, properties=names))
    compare(tables[0], labels, intensity.astype(np.float64), names)
    assert_same(*(tuple(table.values()) for table in tables))


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1), (3, 0.7, 0.7), (1, 1), (0.4, 1)])
def test_croftons_estimate_of_a_ball_and_a_disk(spacing):
    is_ball = len(spacing) == 3
    shape = (gm.ball if is_ball else gm.disk)(20, spacing=spacing).mask
    name, exact = (
        ("surface_area", 4 * np.pi * 400) if is_ball else ("perimeter_crofton", 40 * np.pi)
    )
    assert gm.regions.measure(shape, properties=[name], spacing=spacing)[name] == pytest.approx(
        exact, 0.03
    )


def test_several_intensities_with_missing_pixels(any_backend):
    labels, rng = cells(5, (20, 22)), np.random.default_rng(5)
    red, green = rng.integers(0, 9, labels.shape, np.uint8), rng.random(labels.shape, np.float32)
    green[::3] = np.nan

    def table_of(labels, red, green):
        images, nodata = {"red": red, "green": green}, {"green": np.nan}
        return gm.regions.measure(labels, images, properties=["intensity_std"], nodata=nodata)

    table = any_backend(table_of, labels, red, green, images=3)
    assert not {"intensity_mean", "intensity_std", "red_count"} & set(table)
    for row, label in enumerate(table["label"]):
        reds, greens = (
            red[labels == label],
            green[(labels == label) & ~np.isnan(green)].astype(float),
        )
        found = [
            table[name][row]
            for name in ("red_max", "red_std", "green_count", "green_mean", "green_std")
        ]
        rest = [greens.mean(), greens.std()] if len(greens) else [np.nan, np.nan]
        np.testing.assert_allclose(found, [reds.max(), reds.std(), len(greens), *rest], 1e-9, 1e-12)


def test_no_regions(any_backend):
    for shape in [(4, 5), (0, 5)]:
        table = any_backend(
            gm.regions.measure, np.zeros(shape, np.uint8), properties=ANYWHERE[:-1] + IN_PLANES
        )
        assert table["solidity"].shape == table["euler_number"].shape == (0,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"properties": ["roundness"]}, "no property 'roundness'.*solidity"),
        (
            {"properties": ["solidity"], "axes": (0, 1, 2)},
            "property of planes, but the images are volumes",
        ),
        ({"properties": ["surface_area"]}, r"axes=\(-3, -2, -1\)"),
        ({"properties": ["intensity_std"]}, "needs an intensity"),
        ({"intensity": {"a": np.ones((2, 3))}}, "intensity 'a' has shape"),
        ({"intensity": {"a": np.ones((2, 3, 3))}, "nodata": {"b": 0}}, "no intensity"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gm.regions.measure(np.ones((2, 3, 3), int), **options)
