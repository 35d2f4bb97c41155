"""Tensors that are traced, transformed or subclassed give the right result, or an error."""

import numpy as np
import pytest
import torch
from torch.fx.experimental.proxy_tensor import make_fx
from torch.testing._internal.two_tensor import TwoTensor

import gpumorph as gm
from tests.backends import assert_same
from tests.catalogue import CALLS
from tests.processes import run_script

FIRST, SECOND = torch.from_numpy(np.random.default_rng(0).random((2, 9, 11), np.float32))
DISK = gm.disk(1)
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::torch.jit.TracerWarning"
)


@pytest.fixture(autouse=True)
def _forget_graphs():
    torch.compiler.reset()


def closing(x):
    return gm.closing(x, DISK)


class Module(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.forward = function


TRACERS = {
    "jit": lambda f: torch.jit.trace(f, FIRST, check_trace=False),
    "make_fx": lambda f: make_fx(f)(FIRST),
    "make_fx before dispatch": lambda f: make_fx(f, pre_dispatch=True)(FIRST),
    "make_fx on fakes": lambda f: make_fx(f, tracing_mode="fake")(FIRST),
    "vmap of grad": lambda f: lambda x: torch.vmap(lambda y: torch.func.vjp(f, y)[0])(x[None])[0],
}


@pytest.mark.parametrize("trace", TRACERS.values(), ids=TRACERS)
def test_a_trace_never_keeps_the_values_that_it_saw(trace):
    assert_same(trace(closing)(SECOND).numpy(), closing(SECOND.numpy()))
    with pytest.raises(TypeError, match="repeats until nothing changes"):
        trace(lambda x: gm.fill_holes(x))(SECOND)


def test_a_tensor_without_memory_of_its_own():
    result = closing(TwoTensor(FIRST.clone(), SECOND.clone()))
    assert_same(result.b.numpy(), closing(SECOND.numpy()))
    assert_same(torch.func.functionalize(closing)(FIRST).numpy(), closing(FIRST.numpy()))
    with pytest.raises(TypeError, match="sparse"):
        closing(FIRST.to_sparse())


@pytest.mark.parametrize("needs_gradients", [False, True])
def test_a_subclass_comes_back(needs_gradients):
    class Scan(torch.Tensor):
        pass

    scan = FIRST.clone().requires_grad_(needs_gradients).as_subclass(Scan)
    assert type(closing(scan)) is type(gm.label(scan)[0]) is Scan
    assert closing(scan).requires_grad == needs_gradients
    assert type(closing(torch.nn.Parameter(FIRST))) is torch.Tensor


def test_derivatives_inside_compile():
    def tangent(x):
        return torch.func.jvp(closing, (x,), (SECOND,))[1]

    for function in (tangent, torch.func.grad(lambda x: (closing(x) * SECOND).sum())):
        result = torch.compile(function, backend="aot_eager")(FIRST)
        assert_same(result.numpy(), function(FIRST).numpy())


@pytest.mark.parametrize("call", [gm.distance_transform, gm.watershed, gm.regional_maxima])
def test_what_has_no_gradient_does_not_pretend_to(call):
    assert not call(FIRST.clone().requires_grad_()).requires_grad


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_any_operator_is_exported_with_dynamic_shapes(call):
    free = dict.fromkeys([0, 1], torch.export.Dim.DYNAMIC)
    first, second = (FIRST * 3).int(), (SECOND[:7] * 3).int()
    program = torch.export.export(Module(lambda x: call(x)), (first,), dynamic_shapes=(free,))
    expected = call(second.numpy())
    assert_same(program.module()(second).numpy(), expected)
    result = next(node for node in program.graph.nodes if "gpumorph" in str(node.target))
    assert str(result.meta["val"].dtype) == f"torch.{expected.dtype}"


def test_other_images_in_one_graph():
    def clean(x):
        eroded = gm.erosion(x, DISK, nodata=x > 0.9)
        return gm.regions.expand(gm.watershed(gm.reconstruction(eroded, x), mask=x > 0.2), 2)

    result = torch.compile(clean, fullgraph=True, backend="aot_eager")(FIRST)
    assert_same(result.numpy(), clean(FIRST.numpy()))
    masked = torch.compile(lambda x: gm.erosion(x, DISK, nodata=x > 0.9), backend="aot_eager")
    assert torch.autograd.gradcheck(
        masked, FIRST.double().requires_grad_(), check_undefined_grad=False
    )


@pytest.mark.parametrize("imports", ["torch, gpumorph", "gpumorph, torch"])
def test_an_exported_program_loads_after_both_imports(imports, tmp_path):
    torch.export.save(torch.export.export(Module(closing), (FIRST,)), tmp_path / "model.pt2")
    source = f"""
        import {imports}
        print(torch.export.load("{tmp_path}/model.pt2").module()(torch.eye(9, 11)).sum().item())
    """
    assert float(run_script(source)) == closing(np.eye(9, 11)).sum()
