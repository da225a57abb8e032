# SPDX-License-Identifier: GPL-2.0
"""Plays a scenario on the plain bridge and with vsnoop.ko. A scenario is a function that is given
a fresh Scene, asserts what must hold in both, and returns what is to be compared."""

from contextlib import closing

import pytest
from scene import TURN_S, Scene

from rig import module
from rig.system import wait_until

# With its defaults the module holds nothing for an idle guest. "eager" makes it deliver to one.
also_eager = pytest.mark.parametrize("trial", ["idle", "waiting", "eager"], indirect=True)
plain_results = {}


def forms(name, *values, others=()):
    """Parametrizes a test. To keep the suite short, the OTHERS run only for a waiting guest."""
    others = [pytest.param(value, marks=pytest.mark.waiting_only) for value in others]
    return pytest.mark.parametrize(name, [*values, *others])


each_family = forms("family", "ipv4", others=["ipv6"])


class Trial:
    def __init__(self, kind, name):
        self.waiting, self.eager = kind == "waiting", kind == "eager"
        self.name, self.counters = name, {}

    def off(self, scenario):
        key = self.name, self.waiting
        if key not in plain_results:
            with closing(Scene(self.waiting)) as scene:
                plain_results[key] = scenario(scene)
        print("off:", plain_results[key])
        return plain_results[key]

    def on(self, scenario, may_lose=False):
        module.load()
        try:
            with closing(Scene(self.waiting, self.eager)) as scene:
                try:
                    result = scenario(scene)
                finally:
                    self.counters = module.stats()
                    print(module.describe())
        finally:
            module.set_knob("orphan_timeout", 1)
            wait_until(module.try_unload, "the module to hold nothing", timeout=60)
        print("on:", result)
        assert may_lose or self.counters["lost_bytes"] == 0
        return result

    def both(self, scenario, **options):
        return self.off(scenario), self.on(scenario, **options)

    def assert_as_fast(self, off, on, slack=0.02):
        """In seconds. The last byte may just miss a waiting guest's turn."""
        assert on <= off / 0.9 + slack + TURN_S * self.waiting

    def assert_no_slower(self, scenario, **options):
        """For a scenario that returns seconds, and in which the module has to take part."""
        self.assert_as_fast(*self.both(scenario), **options)
        self.assert_borrowed()

    def assert_borrowed(self):
        if self.waiting or self.eager:
            assert self.counters["early_bytes"] > 0, "the module took no part"
