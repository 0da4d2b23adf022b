import numpy as np

from tests.definition import lof_by_definition
from tests.devices.scans import SMALL


def test_scan(vendor, scanner):
    assert scanner.scan(vendor.backend, *vendor.budget) == 0, scanner.said
    print(scanner.said, scanner.record()["stages"])
    np.testing.assert_allclose(scanner.scores(), lof_by_definition(SMALL, 2), rtol=0.1)
