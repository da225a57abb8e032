# SPDX-License-Identifier: GPL-2.0
"""Each test gets a freshly loaded module, which must be empty and removable afterwards."""

import errno
import gc
import os
from contextlib import closing

import pytest

from rig import module, system
from rig.namespace import Namespace
from rig.network import Network
from rig.script import Bridge


@pytest.fixture(scope="session", autouse=True)
def lab():
    module.prepare()
    # A collection that walks all of pytest's objects stops a test for longer than a time-out.
    gc.freeze()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(call):
    report = (yield).get_result()
    if call.excinfo and report.failed and module.loaded():
        report.sections.append(("vsnoop", module.describe()))


@pytest.fixture(autouse=True)
def vsnoop():
    if not module.loaded():
        module.load()
    yield
    if module.loaded():
        module.await_stat("held_bytes", 0)
        module.await_stat("held_memory", 0)
        module.unload()


@pytest.fixture
def mbfq():
    module.load("mbfq")
    yield
    if module.loaded("mbfq"):
        module.unload("mbfq")


@pytest.fixture
def mbfq_alone(vsnoop, mbfq):
    module.unload()


@pytest.fixture
def own(vsnoop):
    """Closes what it is given after the test. What that orphans is not kept for long."""
    things = []
    yield lambda thing: things.append(thing) or thing
    if module.loaded():
        module.set_knob("orphan_timeout", 1)
    for thing in reversed(things):
        thing.close()


@pytest.fixture
def host(own):
    return own(Namespace())


@pytest.fixture
def attachment():
    """See rig.attachment.over()."""
    return "bridge"


@pytest.fixture
def bridge(own, attachment):
    return own(Bridge(attachment=attachment))


@pytest.fixture
def conn(bridge):
    return bridge.connect()


@pytest.fixture
def net(own, attachment):
    return own(Network(attachment=attachment))


@pytest.fixture
def guest(net):
    return net.add_guest()


@pytest.fixture
def one_cpu():
    """A veth queues for each CPU, so with several it reorders packets by itself. This holds only
    for the programs that start after it."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    yield
    os.sched_setaffinity(0, allowed)


@pytest.fixture
def log():
    with closing(system.KernelLog()) as log:
        yield log


@pytest.fixture(params=[False, True], ids=["ipv4", "ipv6"])
def ipv6(request):
    return request.param


@pytest.fixture
def begin_drain():
    """Writes a knob whose drain cannot finish yet."""

    def begin(namespace, knob, value):
        module.set_knob("drain_timeout", 0)
        with system.fails_with(errno.EBUSY):
            namespace.set(f"vsnoop/{knob}", value)

    return begin
