"""A shorter way through Numba's compiler, which halves the wait for a first fit.

Numba optimises every kernel, makes machine code and a Python wrapper for it, and repeats that for
each constant argument and inside each caller. Here a called kernel is translated once, and only
the kernel that Python calls is optimised. Nothing counts references.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import cgutils, codegen, compiler, types
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from .._progress import announce_compiling
from . import scratch

_LAST_TESTED = (0, 68)
_MOST_BLOCKS_INLINED = 16  # About one loop. The optimiser is slow on long functions.
_WRAPPER = "_ZN7cpython"  # How its name starts.
# These serve features that kernels do not use, such as closures and array expressions.
_SKIPPED_PASSES = {
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "WithLifting",
}


def is_supported() -> bool:
    """Say whether to go this way. It leans on Numba's internals, so later releases do not."""
    return bool(numba.version_info.short <= _LAST_TESTED and not numba.config.DISABLE_JIT)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Searching the compiler's many objects for cycles would only lengthen the wait."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


class LeanKernel(CPUDispatcher):
    """A function that Python and other kernels can call."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options | {"_nrt": False})
        self._translations: dict[tuple[Any, ...], Any] = {}
        self._compiler._compile_core = self._for_python

    def _translated(self, args: tuple[Any, ...]) -> Any:
        """Return the kernel as LLVM code, not yet optimised."""
        if args not in self._translations:
            flags = compiler.Flags()
            self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            function = FunctionType(self.py_func.__code__, self.py_func.__globals__ | _STAND_INS)
            function.__qualname__ = self.py_func.__qualname__
            pipeline = _Translation(self.typingctx, self.targetctx, None, args, None, flags, {})
            self._translations[args] = pipeline.compile_extra(function)
        return self._translations[args]

    @_without_collecting()
    def _for_python(self, args: tuple[Any, ...], _: Any) -> Any:
        announce_compiling()
        result = self._translated(tuple(args))
        context, parts = result.target_context, (result.fndesc, result.environment)
        library = _Executable(context.codegen(), result.library.name)
        library.enable_object_caching()
        context.create_cpython_wrapper(library, *parts, result.call_helper, release_gil=True)
        for each in result.library.with_callees():
            library.add_linking_library(each)
        entry_point = context.get_executable(library, *parts)
        return result._replace(library=library, entry_point=entry_point, type_annotation="")

    @cached_property
    def _numba_type_(self) -> Any:
        """How other kernels see this one."""

        def infer(_: Any, args: tuple[Any, ...], keywords: Any) -> Any:
            return self._translated(tuple(map(types.unliteral, args))).signature

        def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            result = self._translated(signature.args)
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, signature, args)

        lower_builtin(self.py_func, types.VarArg(types.Any))(call)
        self.targetctx.refresh()
        members = {"key": staticmethod(self.py_func), "generic": infer}
        return types.Function(type(self.__name__, (AbstractTemplate,), members))


class _Translation(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = _Unoptimised(state.targetctx.codegen(), state.func_id.func_qualname)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes[:] = [p for p in manager.passes if p[0].__name__ not in _SKIPPED_PASSES]
        manager.finalize()
        return [manager]


class _Unoptimised(codegen.JITCodeLibrary):
    """The code of one kernel. That of its callees is linked in only at the end, once."""

    def add_ir_module(self, module: Any) -> None:
        scratch.free_on_return(module)
        for function in module.functions:
            if len(function.blocks) > _MOST_BLOCKS_INLINED:
                function.attributes.add("noinline")
        self._final_module.link_in(_parsed(module))

    def finalize(self) -> None:
        self._shared_module, self._finalized = self._final_module, True

    def with_callees(self) -> list[Any]:
        found = [self]
        for each in self._linking_libraries:
            found += each.with_callees() if isinstance(each, _Unoptimised) else [each]
        return list(dict.fromkeys(found))


class _Executable(codegen.JITCodeLibrary):
    """A kernel, with the wrapper through which Python calls it."""

    def add_ir_module(self, module: Any) -> None:
        # The wrapper only unpacks arguments, yet is most of the code of a small kernel.
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        self._final_module.link_in(_parsed(module))

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if not function.name.startswith(_WRAPPER):
                function.linkage = "internal"
        # Loops are still vectorised and interleaved. Unrolling what is left over gains nothing.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_interleaving = True
        tuning.loop_unrolling = tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _parsed(module: Any) -> Any:
    return llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))


def _min(first: float, second: float) -> float:
    return second if second < first else first


def _max(first: float, second: float) -> float:
    return second if second > first else first


_NUMPY = ModuleType("numpy")
vars(_NUMPY).update(vars(np), empty=scratch.empty, zeros=scratch.zeros)
# Numba's own versions of these cost a whole compilation for each set of types.
_STAND_INS = {"np": _NUMPY, "min": LeanKernel(_min, {}), "max": LeanKernel(_max, {})}
