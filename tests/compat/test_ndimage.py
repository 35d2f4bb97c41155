import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage as theirs

from gpumorph.compat import ndimage as ours
from tests.backends import assert_same
from tests.processes import ROOT, run_python
from tests.strategies import random_mask, rngs

GREY = [name for name in ours.__all__ if re.search("grey|tophat|morphological|mum_filter", name)]
MODES = ["reflect", "constant", "nearest", "mirror", "wrap", "grid-wrap", "grid-mirror"]


def test_scipys_own_morphology_tests_pass(tmp_path):
    (tmp_path / "pytest.ini").write_text("[pytest]")
    report = run_python(
        *("-m", "pytest", "-q", "-c", tmp_path / "pytest.ini", "--rootdir", tmp_path),
        *("-p", "tests.compat.swap", "-p", "no:cacheprovider"),
        *("--confcutdir", Path(theirs.__file__).parents[1]),
        *("--pyargs", "scipy.ndimage.tests.test_morphology"),
        path=tmp_path,  # Away from our own conftest.py.
        PYTHONPATH=str(ROOT),
    ).stdout
    assert int(re.search(r"(\d+) passed", report)[1]) >= 1515
    untested = set(ours.__all__) - set(re.search("called: (.*)", report)[1].split())
    assert {name for name in untested if "filter" not in name} <= {"find_objects", "label"}


@pytest.mark.parametrize("name", ours.__all__)
def test_signatures(name):
    mine, peer = (inspect.signature(getattr(m, name)).parameters.values() for m in (ours, theirs))
    assert [(p.name, p.kind, p.default) for p in mine] == [
        (p.name, p.kind, p.default) for p in peer
    ]


def layout(rng):
    """The shapes of an image and a structure, its origin, and the axes."""
    shape = tuple(rng.integers(5, 12, rng.integers(1, 4)))
    axes = tuple(rng.permutation(len(shape))[: rng.integers(1, len(shape) + 1)].tolist())
    axes = None if rng.random() < 0.5 else axes
    sides = tuple(rng.integers(1, 5, len(axes or shape)).tolist())
    origin = [int(rng.integers(n)) - n // 2 for n in sides]
    return shape, sides, {"origin": origin if axes is None or len(axes) == 1 else 0, "axes": axes}


def outcome(call):
    try:
        return call()
    except ValueError:
        return np.array("refused")


@settings(max_examples=200)
@given(rng=rngs, name=st.sampled_from(GREY), dtype=st.sampled_from(["u1", "i2", "f4", "f8", "i8"]))
def test_grey(fast_backend, rng, name, dtype):
    shape, sides, options = layout(rng)
    image = rng.integers(40, 200, shape).astype(dtype)
    options |= {"mode": rng.choice(MODES), "cval": 99.0}
    kind = rng.integers(3)
    if kind == 0:
        options |= {"size": sides, "mode": list(rng.choice(MODES, len(sides)))}
    else:
        options["footprint"] = random_mask(rng, sides)
    if kind == 2 and "filter" not in name and options["axes"] is None:
        options["structure"] = rng.integers(-9, 9, sides)
    expected = outcome(lambda: getattr(theirs, name)(image, **options))
    assert_same(outcome(lambda: fast_backend(getattr(ours, name), image, **options)), expected)


@settings(max_examples=150)
@given(rng=rngs, name=st.sampled_from(["erosion", "dilation", "opening", "closing"]))
def test_binary(fast_backend, rng, name):
    shape, sides, options = layout(rng)
    image, mask, cells = (
        rng.random(shape) < rng.random(),
        rng.random(shape) < 0.8,
        random_mask(rng, sides),
    )
    count = int(rng.choice([1, 1, 2, 3, 0, -1]))
    # On unsorted axes, SciPy can move an origin out of its structure, and then corrupts its heap.
    options["axes"] = options["axes"] and tuple(sorted(options["axes"]))
    if count < 1:  # SciPy would never end on a structure that cycles.
        cells[tuple(np.array(sides) // 2 + options["origin"])] = True
    options |= {"iterations": count, "border_value": int(rng.integers(2)), "brute_force": True}
    masks = [mask] * int(rng.integers(2))

    def call(module):
        function = getattr(module, f"binary_{name}")
        return lambda image, mask=None: function(image, cells, mask=mask, **options)

    assert_same(
        fast_backend(call(ours), image, *masks, images=1 + len(masks)), call(theirs)(image, *masks)
    )


@given(rng=rngs)
def test_matching_filling_and_labelling(fast_backend, rng):
    shape, sides, options = layout(rng)
    image, cells = rng.random(shape) < 0.6, random_mask(rng, sides)
    options["origin1"] = options.pop("origin")
    expected = theirs.binary_hit_or_miss(image, cells, **options)
    assert_same(fast_backend(ours.binary_hit_or_miss, image, cells, **options), expected)
    assert_same(fast_backend(ours.binary_fill_holes, image), theirs.binary_fill_holes(image))
    links = rng.random((3,) * image.ndim) < 0.3
    labels, count = ours.label(fast_backend.upload(image), links | np.flip(links))
    assert_same((fast_backend.download(labels), count), theirs.label(image, links | np.flip(links)))


@given(rng=rngs)
def test_distances_and_bounds(fast_backend, rng):
    shape = layout(rng)[0]
    image, sampling = rng.random(shape) < rng.random() ** 0.2, rng.integers(1, 5, len(shape))
    image.flat[rng.integers(image.size)] = False
    for options in ({}, {"sampling": sampling.tolist()}):
        expected = theirs.distance_transform_edt(image, **options)
        assert_same(fast_backend(ours.distance_transform_edt, image, **options), expected)
    labels, most = rng.integers(-2, 60, shape) * image, int(rng.choice([0, 9, 99]))
    assert ours.find_objects(fast_backend.upload(labels), most) == theirs.find_objects(labels, most)


def test_long_distances_are_exact():
    image = np.arange(3 * 9000).reshape(3, -1) > 0
    assert_same(ours.distance_transform_edt(image), theirs.distance_transform_edt(image))


@given(rng=rngs, count=st.integers(0, 4))
def test_iterate_structure(rng, count):
    cells = random_mask(rng, rng.integers(1, 5, 2))
    assert_same(ours.iterate_structure(cells, count), theirs.iterate_structure(cells, count))


def test_outputs_of_other_dtypes():
    image = np.array([[0, 250, 3, 0, 9]], np.uint8)
    for options in (
        {"structure": [[0.5, 10.25, 0]]},
        {"size": 3, "mode": "constant", "cval": 300.5},
    ):
        peer = theirs.grey_dilation(image.astype(float), **options)
        assert_same(ours.grey_dilation(image, output=float, **options), peer)
        assert_same(ours.grey_dilation(image, **options), peer.clip(0, 255).astype(np.uint8))
    out = np.zeros((1, 5), np.int8)
    assert ours.label(image, output=out) == 2
    assert out.tolist() == [[0, 1, 1, 0, 2]]
    assert ours.label(5) == theirs.label(5)


def test_where_scipy_corrupts_data():
    wide = np.full((3, 3), 2**53 + 1)
    assert_same(ours.grey_erosion(wide, 3), wide)
    image = np.pad([[0]], 1, constant_values=1)
    assert ours.black_tophat(image, 3, output=image).tolist() == [[0, 0, 0], [0, 1, 0], [0, 0, 0]]
    assert ours.label(np.array([[3, 2], [0, 0]], ">i4"))[1] == 1


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: ours.binary_dilation([1, 0], [1, 0, 1], iterations=0), RuntimeError),
        (lambda: ours.binary_erosion([[1]], [1]), RuntimeError),
        (lambda: ours.binary_erosion([1], mask=[1, 1]), RuntimeError),
        (lambda: ours.grey_erosion([1], 3, output=np.zeros(2)), RuntimeError),
        (lambda: ours.grey_erosion([1], 3, mode="edge"), RuntimeError),
        (lambda: ours.grey_erosion([1], 3, origin=2), ValueError),
        (lambda: ours.grey_erosion([1]), ValueError),
        (lambda: ours.minimum_filter([1]), RuntimeError),
        (lambda: ours.label([1], [1, 1, 0]), ValueError),
        (lambda: ours.label(np.arange(600) % 2, output=np.uint8), RuntimeError),
    ],
)
def test_refusals(call, error):
    with pytest.raises(error):
        call()
