import numpy as np
import pytest
import torch

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.strategies import BASIC, FUZZY

NOISE = np.random.default_rng(0).random((2, 7, 8))
BUMP = gm.Footprint(np.ones((2, 3)), heights=np.arange(6).reshape(2, 3) / 7, origin=(0, 2))
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")


@pytest.fixture(autouse=True)
def _forget_graphs():
    torch.compiler.reset()


def whole(function):
    return torch.compile(function, fullgraph=True, backend="aot_eager")


def test_the_default_compiler_with_a_footprint_made_inside():
    result = torch.compile(lambda x: gm.dilation(x, gm.disk(3)) * 2)(torch.tensor(NOISE))
    assert_same(result.numpy(), oracle.basic("dilation", NOISE, gm.disk(3)) * 2)


@pytest.mark.parametrize("name", BASIC)
def test_basic_operators_in_one_graph(name):
    options, function = {"mode": "constant", "cval": 0.5, "axes": (2, 1)}, getattr(gm, name)
    compiled = whole(lambda x, cells: function(x, cells, **options))
    for cells in (gm.disk(2), BUMP, gm.disk(1)):
        expected = oracle.basic(name, NOISE, cells, **options)
        assert_same(compiled(torch.tensor(NOISE), cells).numpy(), expected)


@pytest.mark.parametrize("name", FUZZY)
def test_fuzzy_operators_in_one_graph(name):
    element, function = gm.fuzzy.disk(1.2), getattr(gm.fuzzy, name)
    result = whole(lambda x: function(x, element, logic="godel"))(torch.tensor(NOISE))
    assert_same(result.numpy(), oracle.fuzzy(name, NOISE, element, logic="godel"))


@pytest.mark.parametrize("cells", [np.eye(3), torch.eye(3), np.eye(3).tolist()], ids=type)
def test_a_plain_array_as_the_footprint(cells):
    result = whole(lambda x: gm.erosion(x, cells))(torch.tensor(NOISE))
    assert_same(result.numpy(), oracle.basic("erosion", NOISE, np.eye(3)))
    image = torch.tensor(NOISE[0], requires_grad=True)
    compiled = whole(lambda x: gm.erosion(x, cells))
    assert torch.autograd.gradcheck(compiled, image, check_undefined_grad=False)


def test_any_footprint_may_be_made_inside():
    def call(x):
        ell = gm.Footprint([[1, 1], [0, 1]], origin=(0, 0)).reflected()
        return gm.fuzzy.erosion(gm.erosion(x, ell), gm.fuzzy.Element(np.full((1, 3), 0.75)))

    result = torch.compile(call, backend="aot_eager")(torch.tensor(NOISE))
    assert_same(result.numpy(), call(NOISE))


def test_gradients_equal_finite_differences():
    disk, element = gm.disk(1), gm.fuzzy.disk(1.2)
    compiled = whole(lambda x: gm.opening(gm.fuzzy.erosion(x, element), disk))
    image = torch.tensor(NOISE[0] * 0.4, requires_grad=True)
    assert torch.autograd.gradcheck(compiled, image, check_undefined_grad=False)


def test_other_sizes_and_bfloat16():
    disk = gm.disk(1)
    compiled = whole(lambda x: gm.closing(x, disk))
    for width in (8, 7, 6):
        image = torch.tensor(NOISE[..., :width]).bfloat16()
        expected = oracle.basic("closing", image.float().numpy(), disk)
        assert_same(compiled(image).float().numpy(), expected)


def test_any_other_operator_runs_between_graphs():
    def count(x):
        return gm.label(gm.fill_holes(gm.opening(x, gm.box((1, 2)))) > 0.5)[1] + 1

    result = torch.compile(count, backend="aot_eager")(torch.tensor(NOISE))
    assert_same(result.numpy(), count(NOISE))


SOFT = gm.fuzzy.disk(1.2)


@pytest.mark.parametrize(
    ("call", "dtype", "is_captured"),
    [
        (lambda x: gm.opening(x, BUMP, iterations=8), "float32", True),
        (lambda x: gm.smoothing(x, [[1, 1]], nodata=0), "uint8", True),
        (lambda x: gm.fuzzy.erosion(x, SOFT, check_range=False), "float32", True),
        (lambda x: gm.fuzzy.erosion(x, SOFT), "float32", False),
        (lambda x: gm.opening(x, BUMP, iterations=9), "float32", False),
        (lambda x: gm.erosion(x, x[:2, :2]), "float32", False),
        (lambda x: gm.erosion(x, [[1, 1]]), "int64", False),
        (lambda x: gm.fill_holes(x), "uint8", False),
        (lambda x: gm.thinning(x), "bool", False),
    ],
)
def test_inductor_captures_only_calls_that_never_wait(simulated, call, dtype, is_captured):
    import cupy
    from torch._inductor.utils import is_cudagraph_unsafe_fx_node

    from simgpu import activity

    nodes = []

    def backend(graph, _):
        nodes.extend(node for node in graph.graph.nodes if "gpumorph" in str(node.target))
        return graph.forward

    image = (NOISE[0] + (dtype != "float32")).astype(dtype)
    torch.compile(call, backend=backend, fullgraph=True)(torch.tensor(image))
    assert [not is_cudagraph_unsafe_fx_node(node) for node in nodes] == [is_captured]
    if is_captured:
        call(array := cupy.asarray(image))
        with activity.record() as recorded:
            call(array)
        assert recorded.counts["waits"] == 0
