# SPDX-License-Identifier: GPL-2.0
"""Plays a scenario on the plain bridge and with vsnoop.ko. A scenario is a function that is given
a fresh Scene, asserts what must hold in both, and returns what is to be compared."""

import warnings
from contextlib import closing

import pytest
from scene import PHASES, TURN_S, Scene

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

    def off(self, scenario, phase=0):
        key = self.name, self.waiting, phase
        if key not in plain_results:
            with closing(Scene(self.waiting, phase=phase)) as scene:
                plain_results[key] = scenario(scene)
        print("off:", plain_results[key])
        return plain_results[key]

    def on(self, scenario, phase=0, may_lose=False):
        module.load()
        try:
            with closing(Scene(self.waiting, self.eager, phase)) as scene:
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

    def both(self, scenario, phase=0, **options):
        return self.off(scenario, phase), self.on(scenario, phase, **options)

    def compare(self, scenario, check):
        """Has CHECK assert something of the two results, such as times, that one loss or time-out
        more can change, also between two runs without the module. As in "make compare", what
        it finds in the first phase counts if most phases have it. The scenario's own assertions
        count at once."""
        findings = []
        for phase in range(PHASES):
            results = self.both(scenario, phase)
            try:
                check(*results)
            except AssertionError as finding:
                findings.append(f"phase {phase}: {finding}")
            if 2 * len(findings) > PHASES:
                pytest.fail("\n".join(findings))
            if not findings or 2 * (phase + 1 - len(findings)) > PHASES:
                break
        for finding in findings:
            warnings.warn(f"outvoted in {finding}", stacklevel=2)

    def assert_as_fast(self, off, on, slack=0.02):
        """In seconds. The last byte may just miss a waiting guest's turn."""
        assert on <= off / 0.9 + slack + TURN_S * self.waiting

    def assert_no_slower(self, scenario, **options):
        """For a scenario that returns seconds, and in which the module has to take part."""

        def check(off, on):
            self.assert_as_fast(off, on, **options)
            self.assert_borrowed()

        self.compare(scenario, check)

    def assert_borrowed(self):
        if self.waiting or self.eager:
            assert self.counters["early_bytes"] > 0, "the module took no part"
