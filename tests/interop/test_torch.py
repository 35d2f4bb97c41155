from functools import partial

import numpy as np
import pytest
import torch

import gpumorph as gm
from tests import binary_oracle, oracle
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


def test_nothing_is_copied(addresses):
    image, out = torch.rand(9, 9), torch.empty(9, 9)
    result, version = gm.erosion(image, gm.disk(1)), out._version
    assert gm.erosion(image, gm.disk(1), out=out) is out
    assert addresses == [tensor.data_ptr() for tensor in (image, result, image, out)]
    assert out._version > version


def test_on_a_gpu_pytorchs_device_stream_and_pool_are_used(simulated, torch_stream):
    result = gm.opening(torch.from_numpy(LEVELS), gm.disk(1))
    assert simulated.launches == [("minmax_chords", 1, torch_stream.ptr)] * 2
    torch_stream.synchronize()
    assert_same(result.numpy(), oracle.basic("opening", LEVELS, gm.disk(1)))
    assert_same(gm.label(torch.from_numpy(LEVELS))[0].numpy(), binary_oracle.label(LEVELS)[0])
    assert {launch[1:] for launch in simulated.launches} == {(1, torch_stream.ptr)}


def test_on_a_gpu_out_may_overlap(simulated, torch_stream):
    stack = torch.from_numpy(LEVELS.reshape(-1, 8).copy())
    gm.erosion(stack[:-1], gm.disk(1), out=stack[1:])
    torch_stream.synchronize()
    assert_same(stack[1:].numpy(), oracle.basic("erosion", LEVELS.reshape(-1, 8)[:-1], gm.disk(1)))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("needs_gradients", [False, True])
def test_bfloat16(call, needs_gradients):
    image = torch.from_numpy(NOISE - 0.3).clamp(min=0).bfloat16()
    result, expected = call(image.requires_grad_(needs_gradients)), call(image.detach().float())
    assert torch.equal(result, expected.to(result.dtype))
    others = ["distance_transform", "geodesic_distance", "local_thickness", "threshold_sauvola"]
    keeps_values = expected.dtype == torch.float32 and call not in map(CALLS.get, others)
    assert result.dtype == (torch.bfloat16 if keeps_values else expected.dtype)


def test_autocast():
    layer = torch.nn.Conv2d(1, 1, 3)
    with torch.autocast("cpu"):
        scores = layer(torch.rand(2, 1, 9, 9)).sigmoid()
        result = gm.fuzzy.closing(gm.opening(scores, gm.disk(1)), gm.fuzzy.disk(1))
    result.sum().backward()
    assert result.dtype == torch.bfloat16
    assert layer.weight.grad.any()


@pytest.mark.parametrize(
    "call",
    [partial(gm.dilation, footprint=gm.disk(7)), gm.fill_holes, CALLS["opening_by_reconstruction"]],
)
def test_gradients_go_forward_on_the_fast_engine_and_save_little(addresses, call):
    image, saved = torch.rand(64, 64, requires_grad=True), []
    with torch.autograd.graph.saved_tensors_hooks(lambda x: saved.append(x) or x, lambda x: x):
        result = call(image)
    assert addresses[0] == image.data_ptr()
    assert sum(tensor.nbytes for tensor in saved) <= 4 * image.nbytes
    assert_same(result.detach().numpy(), call(image.detach().numpy()))


@pytest.mark.parametrize(
    "name",
    ["white_tophat", "smoothing", "fill_holes", "clear_border", "closing_by_reconstruction"],
)
def test_composite_gradients_equal_finite_differences(name):
    assert torch.autograd.gradcheck(CALLS[name], torch.tensor(NOISE, requires_grad=True))


def test_a_reconstructions_gradients_reach_both_images():
    marker, mask = (torch.tensor(plane, requires_grad=True) for plane in NOISE)
    assert torch.autograd.gradcheck(lambda a, b: gm.reconstruction(a - 0.4, b), (marker, mask))
    assert torch.autograd.gradcheck(lambda x: gm.suppress_maxima(x, 0.2), mask)


def test_a_parameter_as_a_footprint_is_said_to_be_constant():
    weights = torch.nn.Parameter(torch.ones(3, 3))
    with pytest.warns(UserWarning, match="taken as a constant"):
        gm.Footprint(np.ones((3, 3)), heights=weights)
    with pytest.warns(UserWarning, match="taken as a constant"):
        gm.fuzzy.erosion(torch.rand(4, 4), weights)
    gm.fuzzy.erosion(torch.rand(4, 4), weights.detach())


class ThreadCounts(torch.utils.data.Dataset):
    def __len__(self):
        return 2

    def __getitem__(self, index):
        return gm.get_num_threads()


@pytest.mark.filterwarnings("ignore:.*fork", "ignore:This DataLoader will create")
def test_a_loaders_workers_share_the_cores():
    counts = list(torch.utils.data.DataLoader(ThreadCounts(), None, num_workers=2))
    assert counts == [max(gm.get_num_threads() // 2, 1)] * 2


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
