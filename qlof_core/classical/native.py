"""Call the compiled kernels.

numba needs over half a second to import and to load its own cache, which is longer than most searches.
So it only compiles, once per machine, and later processes load the saved object code through llvmlite.
"""

import ctypes
import struct
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding

from qlof_core.classical import code_cache
from qlof_core.classical.processor import target_machine

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)
_SYMBOL = "qlof_kernel"
_lock = threading.Lock()
# Each function, with the engine that owns its memory.
_loaded: dict[tuple[str, str], tuple[Callable[[bytes], int], Any]] = {}
_compiled: set[str] = set()


def call(name: str, *arguments: Any) -> int:
    """Run `module.function` of the kernels package on numbers, C-contiguous arrays and tuples of them."""
    words: list[int] = []
    layout = _flatten(arguments, words)
    if (name, layout) not in _loaded:
        with _lock:
            if (name, layout) not in _loaded:
                _loaded[name, layout] = _load(name, layout, arguments)
                _compiled.add(name)
    return _loaded[name, layout][0](struct.pack(f"{len(words)}q", *words))


def is_compiled(name: str) -> bool:
    if name not in _compiled and code_cache.holds(name):
        _compiled.add(name)
    return name in _compiled


def address_of(array: np.ndarray) -> int:
    flags = array.flags
    if not flags.c_contiguous:
        raise ValueError("A kernel takes only C-contiguous arrays.")
    # The first way is four times faster, and a call passes dozens of arrays.
    if flags.writeable and array.size:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


def _flatten(values: tuple[Any, ...], words: list[int]) -> str:
    """Append a number's bits, or an array's address and shape. Returns the types, which the code must fit."""
    layout = ""
    for value in values:
        if isinstance(value, np.ndarray):
            words += (address_of(value), *value.shape)
            layout += value.dtype.char * value.ndim + ","
        elif isinstance(value, tuple):
            layout += f"({_flatten(value, words)})"
        elif isinstance(value, float):
            words += struct.unpack("q", struct.pack("d", value))
            layout += "."
        else:
            words.append(value)
            layout += "#"
    return layout


def _load(name: str, layout: str, arguments: tuple[Any, ...]) -> tuple[Callable[[bytes], int], Any]:
    code = code_cache.read(name, layout)
    if code is None:
        from qlof_core.classical.kernels.compiler import object_code

        code, stands_alone = object_code(name, arguments, _SYMBOL)
        if stands_alone:
            code_cache.write(name, layout, code)
    # A context of its own keeps this apart from numba, which may be compiling in another thread.
    empty = binding.parse_assembly("", binding.create_context())
    engine = binding.create_mcjit_compiler(empty, target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _ENTRY(engine.get_function_address(_SYMBOL)), engine
