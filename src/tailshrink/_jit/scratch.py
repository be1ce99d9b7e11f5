"""Arrays that last until their kernel returns, so that no kernel has to count references.

Each block of memory starts with the address of the one before it, and the kernel frees that chain.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

_ALIGNMENT = 64  # A cache line.
_ADDRESS = cgutils.voidptr_t


def empty(shape: Any, dtype: Any = None) -> Any:
    """Stand for ``np.empty`` in a kernel."""


def zeros(shape: Any, dtype: Any = None) -> Any:
    """Stand for ``np.zeros`` in a kernel."""


@type_callable(empty)
@type_callable(zeros)
def _type(_: Any) -> Any:
    def array_type(shape: Any, dtype: Any = None) -> Any:
        n_axes = len(shape) if isinstance(shape, types.BaseTuple) else 1
        return types.Array(types.float64 if dtype is None else dtype.dtype, n_axes, "C")

    return array_type


@lower_builtin(empty, types.VarArg(types.Any))
def _allocate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    from numba.np.arrayobj import populate_array  # Slow to import, and needed only to compile.

    kind, given, size = signature.return_type, signature.args[0], cgutils.intp_t
    sides = [(args[0], given)]
    if isinstance(given, types.BaseTuple):
        sides = list(zip(cgutils.unpack_tuple(builder, args[0]), given, strict=True))
    shape = [context.cast(builder, *side, types.intp) for side in sides]
    strides = [size(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for side in reversed(shape):
        strides.insert(0, builder.mul(strides[0], side))
    n_bytes = builder.add(strides.pop(0), size(2 * _ALIGNMENT))
    block = _call(builder, "PyMem_RawMalloc", _ADDRESS, n_bytes)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, block)):
        context.call_conv.return_user_exc(builder, MemoryError, ("No room for a scratch array.",))
    if not hasattr(builder.function, "last_block"):
        builder.function.last_block = cgutils.alloca_once(builder, _ADDRESS)  # It starts as null.
    last = builder.function.last_block
    builder.store(builder.load(last), builder.bitcast(block, last.type))
    builder.store(block, last)
    start = builder.add(builder.ptrtoint(block, size), size(_ALIGNMENT))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(builder.and_(start, size(-_ALIGNMENT)), array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


@lower_builtin(zeros, types.VarArg(types.Any))
def _allocate_zeros(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = _allocate(context, builder, signature, args)
    array = context.make_array(signature.return_type)(context, builder, value)
    cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
    return value


def free_on_return(module: Any) -> None:
    """Make each function of an LLVM module free its scratch arrays at every way out."""
    for function in [each for each in module.functions if hasattr(each, "last_block")]:
        loop, more, done = (ir.Block(function, name) for name in ("free", "more", "freed"))
        status = ir.IRBuilder(loop).phi(function.return_value.type)
        for block in function.blocks:
            if isinstance(block.terminator, ir.Ret):
                status.add_incoming(block.instructions.pop().return_value, block)
                block.terminator = None
                ir.IRBuilder(block).branch(loop)
        function.blocks.extend([loop, more, done])
        builder, last = ir.IRBuilder(loop), function.last_block
        address = builder.load(last)
        builder.cbranch(cgutils.is_null(builder, address), done, more)
        builder.position_at_end(more)
        builder.store(builder.load(builder.bitcast(address, last.type)), last)
        _call(builder, "PyMem_RawFree", ir.VoidType(), address)
        builder.branch(loop)
        status.add_incoming(status, more)
        ir.IRBuilder(done).ret(status)


def _call(builder: Any, name: str, result: Any, argument: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [argument])
