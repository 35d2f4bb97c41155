import numpy as np
import pytest
import torch

import gpumorph as gm
from gpumorph.engines.cpu.engine import CpuEngine
from tests import oracle
from tests.backends import assert_same
from tests.catalogue import CALLS
from tests.strategies import DTYPES, MODES, random_image

NOISE = np.random.default_rng(0).random((2, 7, 8))
LEVELS = (NOISE * 3).astype(np.int32)
BUMP = gm.Footprint(np.ones((2, 3)), heights=np.arange(6).reshape(2, 3) / 7)


@pytest.mark.parametrize("engine", ["cpu", "portable"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_tensors_come_back_as_tensors(engine, call):
    with gm.use_engine(engine):
        result = call(torch.from_numpy(LEVELS))
    assert_same(result.numpy(), call(LEVELS))


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype_and_a_view(dtype):
    image = random_image(np.random.default_rng(1), (9, 12), dtype)
    result = gm.gradient(torch.from_numpy(image).T[::2], torch.ones(2, 3))
    assert_same(result.numpy(), oracle.basic("gradient", image.T[::2], np.ones((2, 3))))


def test_summaries():
    results = *gm.label(torch.from_numpy(LEVELS[0])), *gm.granulometry(torch.ones(3, 3), [[[1]]])
    expected = *gm.label(LEVELS[0]), *gm.granulometry(np.ones((3, 3)), [[[1]]])
    assert_same(tuple(part.numpy() for part in results), expected)


def test_nothing_is_copied(monkeypatch):
    seen, slide = [], CpuEngine.slide

    def watch(self, image, plan, out=None):
        result = slide(self, image, plan, out)
        seen.extend([image.ctypes.data, result.ctypes.data])
        return result

    monkeypatch.setattr(CpuEngine, "slide", watch)
    image, out = torch.rand(9, 9), torch.empty(9, 9)
    result, version = gm.erosion(image, gm.disk(1)), out._version
    assert gm.erosion(image, gm.disk(1), out=out) is out
    assert seen == [tensor.data_ptr() for tensor in (image, result, image, out)]
    assert out._version > version


def test_a_tensor_on_a_gpu_goes_to_the_cuda_engine(simulated):
    class OnGpu(torch.Tensor):
        def __dlpack_device__(self):
            return 2, 0

    result = gm.erosion(torch.from_numpy(LEVELS).as_subclass(OnGpu), gm.disk(1))
    assert [name for name, *_ in simulated.launches] == ["slide_chords"]
    assert_same(result.numpy(), oracle.basic("erosion", LEVELS, gm.disk(1)))


def test_gradients_choose_the_engine():
    image = torch.rand(4, 4, requires_grad=True)
    assert "engine: portable" in gm.explain(gm.erosion, image, gm.disk(1))
    with gm.use_engine("cpu"), pytest.raises(TypeError, match="cpu engine takes"):
        gm.erosion(image, gm.disk(1))
    with torch.no_grad():
        assert "engine: cpu" in gm.explain(gm.erosion, image, gm.disk(1))


@pytest.mark.filterwarnings("ignore:.*torch.jit.script.*:DeprecationWarning")
@pytest.mark.parametrize("name", ["erosion", "dilation"])
@pytest.mark.parametrize("mode", MODES)
def test_grey_gradients_equal_finite_differences(name, mode):
    image = torch.tensor(NOISE[0], requires_grad=True)
    for cells in (gm.disk(2), gm.box((3, 2)), BUMP):

        def call(x, cells=cells):
            return getattr(gm, name)(x, cells, mode=mode)

        assert_same(call(image).detach().numpy(), oracle.basic(name, NOISE[0], cells, mode=mode))
        assert torch.autograd.gradcheck(call, image, check_forward_ad=True, fast_mode=True)


@pytest.mark.parametrize("name", ["erosion", "dilation"])
@pytest.mark.parametrize("logic", ["product", "lukasiewicz", "godel"])
def test_fuzzy_gradients_equal_finite_differences(name, logic):
    def call(x):
        return getattr(gm.fuzzy, name)(x, gm.fuzzy.disk(1.2), logic=logic)

    image = torch.tensor(NOISE[0], requires_grad=True)
    assert torch.autograd.gradcheck(call, image)
    assert torch.autograd.grad(call(image).sum(), image)[0].any()


def test_vmap():
    result = torch.vmap(lambda x: gm.fuzzy.erosion(x, gm.fuzzy.disk(1)))(torch.from_numpy(NOISE))
    assert_same(result.numpy(), oracle.fuzzy("erosion", NOISE, gm.fuzzy.disk(1)))


def test_map_batches():
    result = gm.map_batches(CALLS["erosion"], torch.from_numpy(LEVELS), batch_size=1)
    assert_same(result.numpy(), CALLS["erosion"](LEVELS))
