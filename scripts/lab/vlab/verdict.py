# SPDX-License-Identifier: GPL-2.0
"""Decides, once the machine is off, whether a run can be trusted."""

import re
from pathlib import Path

from .host import LabError

FAULT = re.compile(
    r"WARNING: (?:CPU|possible|suspicious|inconsistent|bad |held |lock |nested |kernel|.*-safe)"
    r"|WARNING: .*, CPU#|\[ cut here \]|\bBUG[: ]|\bOops\b|Kernel panic|Call Trace:"
    r"|general protection fault|UBSAN:|KASAN:|KFENCE:|ODEBUG:|refcount_t:|ref_tracker:"
    r"|suspected memory leak|blocked for more than|detected (?:expedited )?stall"
    r"|unregister_netdevice: waiting|Dead loop on"
    r"|\(XEN\).*(?:Panic on CPU|Xen WARN|Xen BUG|domain_crash|crashed)"
)
# The stack of an allocation that a test made fail is no fault; a fault has a headline of its own.
INJECTED = re.compile(
    r"(?:FAULT_INJECTION: forcing a failure|vmalloc error: size \d+, (?:vm_struct|failed to) alloc)"
    r".*?Call Trace:",
    re.DOTALL,
)
REPORT_LINES = 60


def logs(out: Path) -> list[Path]:
    return [out / "console.log", *sorted(out.glob("guest-*.log"))]


def read_lines(log: Path) -> list[str]:
    text = log.read_text(errors="replace") if log.exists() else ""
    return INJECTED.sub("", text).splitlines()


def check_consoles(out: Path) -> None:
    for log in logs(out):
        lines = read_lines(log)
        for number, line in enumerate(lines):
            if FAULT.search(line):
                report = "\n".join(lines[max(number - 2, 0) : number + REPORT_LINES])
                raise LabError(f"kernel fault in {log}:\n{report}")


def status(out: Path, timed_out: bool) -> int:
    """Returns the command's exit status, if nothing else went wrong."""
    check_consoles(out)
    record = out / "status"
    text = record.read_text().strip() if record.exists() else ""
    if timed_out or not text.isdecimal():
        cause = "timed out" if timed_out else text or "the machine stopped early"
        tail = "\n".join(read_lines(out / "console.log")[-15:])
        raise LabError(f"{cause}; {out}/console.log ends:\n{tail}")
    return int(text)
