"""Compile the kernels now, so that no scan has to: python -m qlof_core.precompile"""

import numpy as np

from qlof_core.classical.choice import compile_kernels
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import Settings

if __name__ == "__main__":
    compile_kernels()
    score_values(np.random.default_rng(0).normal(size=(300, 3)), Settings(backend="emulator"))
