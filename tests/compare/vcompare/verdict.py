# SPDX-License-Identifier: GPL-2.0
"""Decides whether a composition is worse with the module."""

import enum
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

TOLERANCE = 1.15
# Seconds, on top of one round of the guest's turns.
SLACK = 0.02
# Seconds. A sender's reset may wait for 4 s behind data that the guest does not read.
FAILURE_SLACK = 5.0
BUFFER_SLACK = 256 << 10
FIRST_ALLOWANCE = 2 << 20


class Status(enum.IntEnum):
    """How a run ended. It has the highest status of its ends."""

    DONE = enum.auto()
    FAILED = enum.auto()
    # A clean end of file before the last byte.
    CUT = enum.auto()
    HUNG = enum.auto()
    CORRUPT = enum.auto()


class Fault(enum.Enum):
    CORRUPTION = "wrong bytes"
    HANG = "hang"
    ERROR = "error"
    BUFFERING = "excess buffering"
    LATE_FAILURE = "late failure"
    SLOW_DOWN = "slow-down"


@dataclass
class Outcome:
    status: Status
    seconds: float
    # Seconds from the last byte that was read to the end.
    silence: float = 0.0
    # The most bytes of a connection that were acknowledged before the guest had them.
    borrowed: int = 0
    # The same, less what the guest had read by then.
    unearned: int = 0
    detail: str = ""
    # Whether the guest was ever kept from answering, and the seconds from one turn to its next.
    late: bool = False
    round: float = 0.0
    counters: dict[str, int] = field(default_factory=dict)

    def __str__(self) -> str:
        text = f"{self.status.name.lower()} in {self.seconds:.3f} s"
        if self.borrowed > BUFFER_SLACK:
            text += f", {self.borrowed // 1000} KB borrowed"
        return f"{text} ({self.detail})" if self.detail else text


@dataclass
class Verdict:
    fault: Fault | None
    # The runs without and with the module, for each phase that was needed.
    pairs: list[tuple[Outcome, Outcome]]

    @property
    def witness(self) -> tuple[Outcome, Outcome]:
        return next(pair for pair in self.pairs if not self.fault or judge(*pair) is self.fault)

    def __str__(self) -> str:
        off, on = self.witness
        text = f"off {off}, on {on}"
        if len(self.pairs) > 1:
            worse = sum(judge(*pair) is not None for pair in self.pairs)
            medians = [statistics.median(p[side].seconds for p in self.pairs) for side in (0, 1)]
            text += f"; worse in {worse} of {len(self.pairs)} phases"
            text += f", medians {medians[0]:.3f} and {medians[1]:.3f} s"
        return text


def buffers_too_much(off: Outcome, on: Outcome) -> bool:
    if on.late:
        return on.unearned > off.unearned + FIRST_ALLOWANCE + BUFFER_SLACK
    return on.borrowed > off.borrowed + BUFFER_SLACK


def judge(off: Outcome, on: Outcome) -> Fault | None:
    """Compares two runs of one phase."""
    if on.status is Status.CORRUPT:
        return Fault.CORRUPTION
    if on.status > off.status:
        return Fault.HANG if on.status is Status.HUNG else Fault.ERROR
    if buffers_too_much(off, on):
        return Fault.BUFFERING
    if off.status is Status.DONE:
        slow = on.seconds > TOLERANCE * off.seconds + SLACK + off.round
        return Fault.SLOW_DOWN if slow else None
    if on.status is not Status.DONE and on.silence > TOLERANCE * off.silence + FAILURE_SLACK:
        return Fault.LATE_FAILURE
    return None


def decide(runs: Iterable[tuple[Outcome, Outcome]], phases: int) -> Verdict:
    """Takes a pair of runs for each phase, but no more than can change the verdict.

    Times vary between phases without the module too. So a slow-down in the first phase counts
    if most phases have it, which is to say that the median pair has. Other faults count at once.
    """
    pairs, slow = [], 0
    for pair in runs:
        pairs.append(pair)
        fault = judge(*pair)
        slow += fault is Fault.SLOW_DOWN
        if fault not in (None, Fault.SLOW_DOWN) or 2 * slow > phases:
            return Verdict(fault, pairs)
        if not slow or 2 * (len(pairs) - slow) >= phases:
            break
    return Verdict(None, pairs)
