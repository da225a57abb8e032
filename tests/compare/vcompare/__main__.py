# SPDX-License-Identifier: GPL-2.0
"""The command that "make compare" runs in the lab."""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

from . import trial
from .composition import Composition, draw, parse, shrink, spell
from .factors import TABLE
from .system import Module, SetupError
from .verdict import Status, Verdict


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make compare", description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, action="append", help="in place of the range")
    parser.add_argument("--factors", help="compositions to run in place of seeds, apart by commas")
    parser.add_argument("--module", type=Path, help="another build of vsnoop.ko")
    parser.add_argument("--knobs", default="", help="such as 'conf/br0/eager=1 max_memory=4000000'")
    parser.add_argument("--control", type=int, choices=(0, 1), default=0)
    parser.add_argument("--shrink", type=int, choices=(0, 1), default=1)
    parser.add_argument("--replay", default="make compare", help="begins a finding's command")
    options = parser.parse_args()
    if options.count < 1:
        parser.error(f"the count is {options.count}, not 1 or more")
    settings = [word.partition("=") for word in options.knobs.split()]
    if bare := [name for name, _, value in settings if not value]:
        parser.error(f"the knob {bare[0]} has no value")
    options.knobs = {name: value for name, _, value in settings}
    try:
        texts = options.factors.split(",") if options.factors else []
        options.factors = [parse(TABLE, text) for text in texts]
    except ValueError as error:
        parser.error(str(error))
    return options


def shrink_finding(
    composition: Composition, verdict: Verdict, module: Module | None
) -> tuple[Composition, Verdict]:
    verdicts = {spell(composition): verdict}

    def shows(candidate: Composition) -> bool:
        verdicts[spell(candidate)] = trial.compare(candidate, module)
        return verdicts[spell(candidate)].fault is verdict.fault

    smallest = shrink(TABLE, composition, shows)
    return smallest, verdicts[spell(smallest)]


def examine(
    name: str, composition: Composition, module: Module | None, options: argparse.Namespace
) -> str:
    """Prints what one composition shows, and returns the total under which it counts."""
    print(f"{name}: {spell(composition)}")
    verdict = trial.compare(composition, module)
    off, on = verdict.witness
    if not verdict.fault:
        # What hangs or cannot connect on the plain bridge tells nothing about the module.
        void = off.status >= Status.HUNG or not off.seconds
        result = "skipped" if void else "passed"
        early = sum(on.counters.get(name, 0) for name in ("early_bytes", "send_early_bytes"))
        print(f"  {result}: {verdict}; {early // 1000} KB early")
        return result
    print(f"  FOUND {verdict.fault.value}: {verdict}")
    if options.shrink:
        composition, verdict = shrink_finding(composition, verdict, module)
        print(f"  shrunk: {verdict}")
    counters = verdict.witness[1].counters
    print("  counters:", *(f"{counter}={value}" for counter, value in counters.items()))
    print(f"  replay: {options.replay} FACTORS='{spell(composition) or 'cpu=idle'}'")
    return "failed"


def main() -> int:
    options = parse_options()
    trial.prepare()
    path = options.module or Path(os.environ["LAB_MODULES"], "vsnoop.ko")
    module = None if options.control else Module(path, options.knobs)
    seeds = options.seed or range(options.first_seed, options.first_seed + options.count)
    given = [("factors", composition) for composition in options.factors]
    old = module and not module.has_attachments
    table = [factor for factor in TABLE if not (old and factor.name == "attachment")]
    compositions = given or ((f"seed {seed}", draw(table, seed)) for seed in seeds)
    totals = Counter(examine(name, each, module, options) for name, each in compositions)
    print(f"{totals['passed']} passed, {totals['failed']} failed, {totals['skipped']} skipped")
    return int(bool(totals["failed"]) or not totals["passed"])


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (SetupError, OSError) as error:
        sys.exit(f"compare: {error}")
