# SPDX-License-Identifier: GPL-2.0
"""Set-ups of real hosts, each run without the module and with it. The lab is on the instruction
clock, so times do not depend on the machine. A test loads the modules that it needs."""

import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "vm"))

from rig import module  # noqa: E402


@pytest.fixture(scope="session", autouse=True)
def lab():
    module.prepare()
