"""The processor that kernels are compiled for. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES choose another."""

import os
from contextlib import suppress

from llvmlite import binding


def _features() -> str:
    if "NUMBA_CPU_NAME" not in os.environ:
        with suppress(RuntimeError):
            return os.environ.get("NUMBA_CPU_FEATURES", binding.get_host_cpu_features().flatten())
    return os.environ.get("NUMBA_CPU_FEATURES", "")


TRIPLE = binding.get_process_triple()
NAME = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
FEATURES = _features()

# Lanes in a vector of float64.
DOUBLES = 8
# Lanes in a vector of float32. Six such vectors of sums must fit in the registers.
SINGLES = 32 if "+avx512f" in FEATURES else 16


def target_machine() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(TRIPLE)
    # numba's own choices for code that is loaded into a running process.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        cpu=NAME, features=FEATURES, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )
