"""The decorators that compile the routines' and the emulator's loops."""

from qlof_core.base.compiling import explaining_the_wait, helper, inlined, kernel

__all__ = ["explaining_the_wait", "helper", "inlined", "kernel"]
