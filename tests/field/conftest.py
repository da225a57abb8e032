# SPDX-License-Identifier: GPL-2.0
"""Set-ups of real hosts, each run without the module and with it. The lab is on the instruction
clock, so times do not depend on the machine. A test loads the modules that it needs."""

import shutil
import sys
from pathlib import Path

import pytest

sys.path[:0] = (str(Path(__file__).parents[1] / name) for name in ("vm", "compare"))
pytest.register_assert_rewrite("scene", "stream", "trial")

from trial import Trial  # noqa: E402
from vcompare import resident  # noqa: E402

from rig import module  # noqa: E402


def pytest_configure(config):
    config.addinivalue_line("markers", "waiting_only: a form that runs only for a waiting guest")


def pytest_collection_modifyitems(items):
    items[:] = [
        item
        for item in items
        if not item.get_closest_marker("waiting_only") or item.callspec.params["trial"] == "waiting"
    ]


@pytest.fixture(scope="session", autouse=True)
def lab():
    module.prepare()
    # Tests run these in mid-transfer, when a wait for the file server would count as time.
    resident.keep([Path(shutil.which(name)) for name in ("ip", "tc", "nft", "bridge", "relay")])


@pytest.fixture(params=["idle", "waiting"])
def trial(request):
    """The ways of a test that differ only in what the module does share their run without it."""
    others = {k: v for k, v in request.node.callspec.params.items() if k != "trial"}
    return Trial(request.param, f"{request.node.originalname} {others}")
