"""Kinds and layouts of input, and `out=`."""

import array_api_strict as strict
import numpy as np
import pytest
from PIL import Image

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same

BASE = np.random.default_rng(0).random((4, 12, 14)).astype(np.float32)
ELEMENT = gm.fuzzy.disk(1.2)
CALLS = {
    "erosion": (
        lambda x, **kw: gm.erosion(x, gm.disk(2), **kw),
        lambda x: oracle.basic("erosion", x, gm.disk(2)),
    ),
    "tophat": (
        lambda x, **kw: gm.white_tophat(x, gm.box((3, 2)), **kw),
        lambda x: oracle.basic("white_tophat", x, gm.box((3, 2))),
    ),
    "fuzzy": (
        lambda x, **kw: gm.fuzzy.opening(x, ELEMENT, **kw),
        lambda x: oracle.fuzzy("opening", x, ELEMENT),
    ),
    "reconstruction": (
        lambda x, **kw: gm.reconstruction(x[:, ::-1, :], x, **kw),
        lambda x: oracle.geodesic(x[:, ::-1], x),
    ),
}
every_call = pytest.mark.parametrize(("call", "expect"), CALLS.values(), ids=CALLS)


def unaligned(array):
    moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


def read_only(array):
    array = array.copy()
    array.setflags(write=False)
    return array


WRITABLE_LAYOUTS = {
    "strided": lambda a: np.repeat(a, 2, axis=2)[..., ::2],
    "reversed": lambda a: a.copy()[::-1, ::-1, ::-1],
    "fortran": np.asfortranarray,
    "unaligned": unaligned,
    "big-endian": lambda a: a.astype(">f4"),
}
LAYOUTS = WRITABLE_LAYOUTS | {
    "broadcast": lambda a: np.broadcast_to(a[:1, :, :1], a.shape),
    "read-only": read_only,
}


@every_call
@pytest.mark.parametrize("layout", LAYOUTS)
def test_input_layouts(numpy_engine, layout, call, expect):
    image = LAYOUTS[layout](BASE)
    assert_same(call(image), expect(image.astype(np.float32)).astype(image.dtype))


@every_call
@pytest.mark.parametrize("layout", WRITABLE_LAYOUTS)
def test_out_layouts(numpy_engine, layout, call, expect):
    out = WRITABLE_LAYOUTS[layout](np.zeros_like(BASE))
    assert call(BASE, out=out) is out
    assert_same(out.astype(np.float32), expect(BASE))


@every_call
def test_views_on_every_backend(backend, call, expect):
    image = backend.upload(BASE)[1:, ::-1, 1::2]
    assert_same(backend.download(call(image)), expect(BASE[1:, ::-1, 1::2]))


@every_call
def test_memory_maps(numpy_engine, tmp_path, call, expect):
    np.save(tmp_path / "in.npy", BASE)
    image = np.load(tmp_path / "in.npy", mmap_mode="r")
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", BASE.dtype, BASE.shape)
    assert type(call(image)) is np.ndarray
    assert call(image, out=out) is out
    assert_same(np.load(tmp_path / "out.npy"), expect(BASE))


@every_call
@pytest.mark.parametrize("where", [np.s_[:3, ...], np.s_[1:, ...], np.s_[2::-1, ...]])
def test_out_may_overlap_the_input(backend, monkeypatch, where, call, expect):
    monkeypatch.setattr("gpumorph.engines.cpu.batches.CHUNK_BYTES", 1)
    stack = backend.upload(BASE.copy())
    call(stack[:3, ...], out=stack[where])
    assert_same(backend.download(stack)[where], expect(BASE[:3]))


@every_call
@pytest.mark.parametrize("shape", [(0, 5, 5), (2, 0, 5), (2, 5, 0)])
def test_empty_arrays(backend, shape, call, expect):
    image = np.empty(shape, np.float32)
    assert_same(backend(call, image), image)


def test_the_result_never_shares_memory_with_the_input(numpy_engine):
    for result in (gm.erosion(BASE, [[1]]), gm.reconstruction(BASE, BASE, connectivity=[[1]])):
        assert_same(result, BASE)
        assert not np.shares_memory(result, BASE)


def test_lists_and_pillow_images(numpy_engine):
    assert_same(gm.erosion([[3, 1, 2]], [[1, 1]]), np.array([[3, 1, 1]]))
    grey = (BASE[0] * 255).astype(np.uint8)
    for picture in (Image.fromarray(grey), Image.fromarray(grey).convert("1")):
        clean = np.array(picture.convert("L")).astype(np.asarray(picture).dtype)
        assert_same(gm.gradient(picture, gm.disk(1)), oracle.basic("gradient", clean, gm.disk(1)))


def test_a_footprint_may_be_on_any_device(backend):
    cells = np.array([[1, 0, 1], [0, 1, 1]], np.uint8)
    expected = oracle.basic("erosion", BASE, cells)
    assert_same(backend(gm.erosion, BASE, backend.upload(cells)), expected)
    assert_same(backend(gm.erosion, BASE, strict.asarray(cells)), expected)
