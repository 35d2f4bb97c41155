"""Bad arguments are named, and refused before anything is written."""

import array_api_strict as strict
import numpy as np
import pytest

import gpumorph as gm
from gpumorph import fuzzy

IMAGE, BOX = np.ones((4, 5), np.uint8), gm.box((3, 3))
SHARES = np.full((4, 5), 0.5, np.float32)
HALF = gm.Footprint([[1]], heights=[[0.5]])


def case(error, message, call):
    return pytest.param(error, message, call, id=message)


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        case(TypeError, "image has dtype complex", lambda: gm.erosion(IMAGE * 1j, BOX)),
        case(TypeError, "image has dtype object", lambda: gm.erosion(IMAGE.astype(object), BOX)),
        case(TypeError, "image is a str", lambda: gm.erosion("photo.png", BOX)),
        case(TypeError, "image has dtype datetime", lambda: gm.erosion(IMAGE.astype("M8[s]"), BOX)),
        case(TypeError, "masked array", lambda: gm.thinning(np.ma.array(IMAGE))),
        case(ValueError, "image is not a rectangular", lambda: gm.erosion([[1], [1, 2]], BOX)),
        case(ValueError, "image has only 1", lambda: gm.erosion(IMAGE[0], BOX)),
        case(ValueError, "image has only 0", lambda: gm.erosion(3, [1])),
        case(ValueError, "footprint is empty", lambda: gm.erosion(IMAGE, [[0]])),
        case(ValueError, "at least one axis", lambda: gm.erosion(IMAGE, 3)),
        case(TypeError, "fuzzy Element", lambda: gm.erosion(IMAGE, fuzzy.disk(1))),
        case(ValueError, "whole numbers", lambda: gm.erosion(IMAGE, HALF)),
        case(TypeError, "image is bool", lambda: gm.erosion(IMAGE > 0, HALF)),
        case(ValueError, "mode must be one of", lambda: gm.erosion(IMAGE, BOX, mode="edge")),
        case(ValueError, "needs mode='constant'", lambda: gm.erosion(IMAGE, BOX, cval=1)),
        case(ValueError, "iterations must be at", lambda: gm.erosion(IMAGE, BOX, iterations=0)),
        case(TypeError, "iterations must be an", lambda: gm.erosion(IMAGE, BOX, iterations=1.5)),
        case(ValueError, "must name 2 axes", lambda: gm.erosion(IMAGE, BOX, axes=0)),
        case(ValueError, "an axis twice", lambda: gm.erosion(IMAGE, BOX, axes=(1, -1))),
        case(ValueError, "axes must lie in", lambda: gm.erosion(IMAGE, BOX, axes=(0, 2))),
        case(ValueError, "out has shape", lambda: gm.erosion(IMAGE, BOX, out=IMAGE.T.copy())),
        case(TypeError, "out has dtype", lambda: gm.erosion(IMAGE, BOX, out=SHARES.copy())),
        case(TypeError, "out must be an array", lambda: gm.erosion(IMAGE, BOX, out=[])),
        case(TypeError, "one library", lambda: gm.erosion(IMAGE, BOX, out=strict.asarray(IMAGE))),
        case(
            ValueError,
            "out is read-only",
            lambda: gm.erosion(IMAGE, BOX, out=np.broadcast_to(IMAGE, IMAGE.shape)),
        ),
        case(ValueError, "marker has shape", lambda: gm.reconstruction(IMAGE.T, IMAGE)),
        case(TypeError, "marker has dtype", lambda: gm.reconstruction(SHARES, IMAGE)),
        case(ValueError, "method must be", lambda: gm.reconstruction(IMAGE, IMAGE, method="x")),
        case(ValueError, "2 .lines.", lambda: gm.reconstruction(IMAGE, IMAGE, connectivity=1)),
        case(ValueError, "spans 3 axes", lambda: gm.reconstruction(IMAGE, IMAGE, connectivity=6)),
        case(ValueError, "has heights", lambda: gm.reconstruction(IMAGE, IMAGE, connectivity=HALF)),
        case(TypeError, "must be floats.*fuzzify", lambda: fuzzy.erosion(IMAGE, BOX)),
        case(ValueError, "must lie in.*fuzzify", lambda: fuzzy.erosion(SHARES * 3, BOX)),
        case(ValueError, "runs from nan", lambda: fuzzy.erosion(SHARES * np.nan, BOX)),
        case(ValueError, "logic must be", lambda: fuzzy.erosion(SHARES, BOX, logic="zadeh")),
        case(ValueError, "element must hold", lambda: fuzzy.erosion(SHARES, [[2]])),
        case(ValueError, "element is empty", lambda: fuzzy.erosion(SHARES, [[0]])),
        case(
            ValueError,
            "cval must be a membership",
            lambda: fuzzy.erosion(SHARES, BOX, mode="constant", cval=2),
        ),
        case(ValueError, "engine must be one of", lambda: gm.use_engine("gpu")),
        case(ValueError, "n must be at least 1", lambda: gm.set_num_threads(0)),
        case(TypeError, "gpumorph operator", lambda: gm.explain(np.sum, IMAGE)),
    ],
)
def test_refusal(error, message, call):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("dtype", "cval"),
    [
        *(("uint8", cval) for cval in (-1, 256, 0.5, np.nan, np.inf, (0, 300), (0, 1, 2))),
        ("bool", 2),
        ("float16", 1e5),
        ("float32", 10**400),
        ("int64", 2**63),
    ],
)
def test_cval_must_fit_the_dtype(dtype, cval):
    with pytest.raises(ValueError, match="cval"):
        gm.erosion(IMAGE.astype(dtype), BOX, mode="constant", cval=cval)


def test_an_empty_image_still_has_its_arguments_checked():
    with pytest.raises(ValueError, match="whole numbers"):
        gm.erosion(IMAGE[:0], HALF)


@pytest.mark.parametrize(
    ("last", "call"),
    [
        (np.nan, lambda x, out: gm.reconstruction(x, x, out=out)),
        (2.0, lambda x, out: fuzzy.erosion(x, BOX, out=out)),
        (2**62, lambda x, out: gm.erosion(x, gm.Footprint([1], heights=[1]), out=out)),
        (
            2**61,
            lambda x, out: gm.dilation(x, gm.Footprint([1], heights=[1]), iterations=3, out=out),
        ),
    ],
)
def test_a_bad_value_in_the_last_image_leaves_out_untouched(backend, monkeypatch, last, call):
    monkeypatch.setattr("gpumorph.engines.cpu.batches.CHUNK_BYTES", 1)
    stack = np.zeros((3, 4, 4), type(last))
    stack[-1, -1, -1] = last
    out = backend.upload(np.full_like(stack, 7))
    with pytest.raises((ValueError, OverflowError)):
        call(backend.upload(stack), out)
    assert (backend.download(out) == 7).all()
