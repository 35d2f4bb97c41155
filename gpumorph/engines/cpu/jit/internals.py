"""Every use of a name that Numba keeps private.

Importing this fails if one has moved, and NumPy arrays then go to the portable engine.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.callconv import CPUCallConv
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen, get_host_cpu_features
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.serialize import dumps as dumps

from gpumorph.core.forking import hold_during_fork

# Kernels allocate nothing, so they go without Numba's runtime and its reference counting. They have
# no array expressions to rewrite either, and looking for them slows compilation.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
_NEEDED: dict[Any, str] = {
    cgutils: "get_or_insert_function if_unlikely unpack_tuple",
    BaseContext: "make_array get_value_type enable_boundscheck",
    CPUCallConv: "return_user_exc",
    CFunc: "compile",
    JITCodeLibrary: "_optimize_functions _optimize_final_module _finalize_final_module "
    "enable_object_caching",
    JITCPUCodegen: "magic_tuple",
    Compiler: "define_pipelines",
    CompileResult: "_reduce _rebuild",
    CPUTargetOptions: "_nrt no_rewrites no_cfunc_wrapper no_cpython_wrapper forceinline",
    llvm: "create_pipeline_tuning_options create_pass_builder",
}


def _require(owner: Any, names: str) -> None:
    for name in names.split():
        if not hasattr(owner, name):
            label = getattr(owner, "__name__", type(owner).__name__)
            raise ImportError(f"Numba {numba.__version__} has no {label}.{name}")


if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT is set")
for _owner, _names in _NEEDED.items():
    _require(_owner, _names)
_probe = numba.njit(lambda: None)
_require(_probe, "_cache targetctx")
_require(_probe.targetctx.codegen(), "_tm")
_require(_probe.targetctx.codegen().create_library("probe"), "_final_module")

CHECKS_BOUNDS = bool(numba.config.BOUNDSCHECK)


def processor_features() -> list[str]:
    features = numba.config.CPU_FEATURES
    return (get_host_cpu_features() if features is None else features).split(",")


def target() -> Any:
    """The system, the processor and the features that code is compiled for."""
    return _probe.targetctx.codegen().magic_tuple()


# Each of the four methods that these classes override saves from a tenth to a fifth of a first run.
# That was measured by leaving out one at a time, and timing the first calls of six operators.
class _Library(JITCodeLibrary):  # type: ignore[misc]
    """Skips Numba's pass over each function, since the whole kernel is optimised later."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)


class _Fragment(_Library):
    """Code that only runs inlined, and so is optimised, and made machine code, only there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Numba asks the linker for the function's environment, so it gets that alone."""
        whole: Any = self._final_module  # type: ignore[has-type]
        names = (each.name for each in whole.global_variables if "NumbaEnv" in each.name)
        bare = llvm.parse_assembly("\n".join(f'@"{x}" = common global i8* null' for x in names))
        bare.triple = whole.triple
        bare.data_layout = whole.data_layout
        self._final_module = bare
        super()._finalize_final_module()
        self._final_module = whole


class _Whole(_Library):
    """Optimised once, where Numba would do it three times. Vectors and unrolling are explicit."""

    finds_vectors = False

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.slp_vectorization = tuning.loop_unrolling = False
        tuning.loop_vectorization = self.finds_vectors
        builder = llvm.create_pass_builder(self.codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Vectorised(_Whole):
    finds_vectors = True


class _FragmentCompiler(Compiler):  # type: ignore[misc]
    library_class: Any = _Fragment

    def define_pipelines(self) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), "gpumorph")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _WholeCompiler(_FragmentCompiler):
    library_class = _Whole


class _VectorisedCompiler(_FragmentCompiler):
    library_class = _Vectorised


class _Stored:
    """What Numba asks of a cache. `store` has `load(signature)` and `save(signature, data)`."""

    cache_path = None

    def __init__(self, store: Any) -> None:
        self._store = store

    def load_overload(self, signature: Any, context: Any) -> Any:
        data = self._store.load(signature)
        return None if data is None else CompileResult._rebuild(context, *data)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            self._store.save(signature, result._reduce())


def compile_kernel(function: Callable[..., Any], store: Any, vectorised: bool) -> Any:
    """A dispatcher that Python calls."""
    options = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    compiler = _VectorisedCompiler if vectorised else _WholeCompiler
    dispatcher = numba.njit(function, pipeline_class=compiler, **options)
    dispatcher._cache = _Stored(store)
    return dispatcher


def compile_callback(function: Callable[..., Any], signature: Any, store: Any) -> Any:
    """A C function, with its `address` and its `ctypes`."""
    callback: Any = CFunc(
        function, (signature.args, signature.return_type), {}, _OPTIONS, _WholeCompiler
    )
    callback._cache = _Stored(store)
    callback.compile()
    return callback


def compile_fragment(function: Callable[..., Any]) -> Any:
    """A dispatcher that only kernels call."""
    options = _OPTIONS | {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return numba.njit(function, forceinline=True, pipeline_class=_FragmentCompiler, **options)


class Lowering:
    """The state in which an intrinsic generates its code."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self._context = context
        self.builder = builder
        self.types = signature.args[0].types
        self.result = context.get_value_type(signature.return_type)

    def unpack(self, values: Any) -> Any:
        return cgutils.unpack_tuple(self.builder, values)

    def declare(self, prototype: Any, name: str) -> Any:
        return cgutils.get_or_insert_function(self.builder.module, prototype, name)

    def fields(self, array: Any) -> tuple[Any, Any]:
        """The data pointer and the length of `array`, which has the type of argument 0."""
        fields = self._context.make_array(self.types[0])(self._context, self.builder, array)
        return fields.data, fields.nitems

    def check_bounds(self, is_outside: Callable[[], Any]) -> None:
        if self._context.enable_boundscheck:
            with cgutils.if_unlikely(self.builder, is_outside()):
                message = ("vector access is out of bounds",)
                self._context.call_conv.return_user_exc(self.builder, IndexError, message)


hold_during_fork(global_compiler_lock)
