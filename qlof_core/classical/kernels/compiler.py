"""Turn a kernel into object code that runs without numba, without the GIL and without allocating."""

import importlib
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import binding, ir
from numba import cfunc, config, njit, typeof, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from qlof_core.base.errors import QlofError
from qlof_core.classical.processor import target_machine

# Callers own all memory, so there are no reference counts, and nothing raises.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}
# Constants and int32 values pass through this, or numba would compile a callee again for each of them.
int64: Any = np.int64

if config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise QlofError("The exact search must be compiled once. Run it once without NUMBA_DISABLE_JIT.")


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}
    return njit(**options)(function)


def object_code(name: str, arguments: tuple[Any, ...], symbol: str) -> tuple[bytes, bool]:
    """Compile `module.function` for arguments like these, as the C function `int64 symbol(int64 *words)`.

    Also says whether the code stands alone. If it calls numba's runtime, it can run only in this process.
    """
    module_name, function_name = name.split(".")
    function = getattr(importlib.import_module(f"{__package__}.{module_name}"), function_name)
    unpack = _unpacker(_type_of(arguments))
    entry = cfunc(types.int64(types.CPointer(types.int64)), **_OPTIONS)(
        lambda words: function(*unpack(words))
    )

    module, machine = binding.parse_assembly(entry.inspect_llvm()), target_machine()
    for part in (*module.functions, *module.global_variables):
        if part.name == entry.native_name:
            part.name = symbol
        elif not part.is_declaration:
            part.linkage = "internal"
    passes = binding.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    called = [part.name for part in module.functions if part.is_declaration]
    return machine.emit_object(module), all(name == "sqrt" or name.startswith("llvm.") for name in called)


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return types.Array(typeof(value).dtype, value.ndim, "C")
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(part) for part in value], type(value))
    return types.float64 if isinstance(value, float) else types.int64


def _unpacker(kind: Any) -> Any:
    """The inverse of the flattening in `native`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        position = 0

        def word() -> Any:
            nonlocal position
            position += 1
            return builder.load(builder.gep(values[0], [ir.IntType(64)(position - 1)]))

        def read(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [read(part) for part in cast(Any, kind)])
            if not isinstance(kind, types.Array):
                return builder.bitcast(word(), context.get_value_type(kind))
            array = context.make_array(kind)(context, builder)
            data, shape = builder.inttoptr(word(), array.data.type), [word() for _ in range(kind.ndim)]
            strides = [ir.IntType(64)(kind.dtype.bitwidth // 8)]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            return populate_array(array, data, shape, strides, strides[-1], meminfo=None)._getvalue()

        return read(kind)

    return intrinsic(lambda typing, words: (kind(words), build))
