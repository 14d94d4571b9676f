"""All that touches numba: compiling a function, and its machine code as bytes."""

import gc
import inspect
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core import serialize, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import lower_builtin as lower
from numba.extending import overload, type_callable

from mgc_jax.runtime.native.bits import lowest

DISABLED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]  # set for debugging

# No loop is called from C, and none has an array expression that numba's rewrites would fuse.
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "no_rewrites": True}


def types_of(arguments: tuple) -> tuple:
    return tuple(map(numba.typeof, arguments))


def declare(part: Callable, options: dict[str, bool]) -> None:
    """Let native code call `part`, which is a plain function or a loop that wraps one."""
    source = inspect.unwrap(part)
    settings: Any = _OPTIONS | options | {"pipeline_class": _PartCompiler}
    overload(part, jit_options=settings, strict=False)(lambda *_, **__: source)


class _PartCompiler(Compiler):
    """Compiles a part as far as LLVM's intermediate code, which is all that its callers link.

    Numba would also optimise each part alone and emit machine code for it, which nothing runs.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        state: Any = self.state
        state.targetctx = state.targetctx.subtarget()
        state.library = _PartLibrary(state.targetctx.codegen(), "part")
        # Python never calls a part, so its entry point serves only as a key in numba's tables.
        state.targetctx.get_executable = lambda *_: [].copy
        # One of numba's rewrites drops the branches that an argument of None rules out.
        state.flags.no_rewrites = types.none not in state.args


class _PartLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The loop that links this part optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def build(function: Callable, arguments: tuple) -> tuple[Callable, bytes]:
    """Compile `function` for the types of `arguments`. Returns the code, and the bytes to keep."""
    dispatcher, collecting = _dispatcher(function), gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting takes a tenth of its time
    try:
        dispatcher.compile(types_of(arguments))
    finally:
        if collecting:
            gc.enable()
    dispatcher.disable_compile()
    (result,) = dispatcher.overloads.values()
    with global_compiler_lock:
        return dispatcher, serialize.dumps(result._reduce())


def load(function: Callable, stored: bytes) -> Callable:
    """The code that `build` stored. These are the steps of numba's own cache."""
    dispatcher = _dispatcher(function)
    with global_compiler_lock:
        dispatcher.targetctx.refresh()
        dispatcher.add_overload(CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(stored)))
    dispatcher.disable_compile()
    return dispatcher


def _dispatcher(function: Callable) -> Any:
    return numba.njit(function, nogil=True, **_OPTIONS)


@type_callable(lowest)
def _type_of_lowest(context: Any) -> Callable:
    return lambda word: types.int64 if isinstance(word, types.Integer) else None


@lower(lowest, types.Integer)
def _count_trailing_zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    word = context.cast(builder, arguments[0], signature.args[0], types.int64)
    return builder.cttz(word, context.get_constant(types.boolean, False))
