from tests.devices.stand_ins import braket  # noqa: F401
