# SPDX-License-Identifier: GPL-2.0
"""The command line."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from . import kernel
from .host import BUILD

MAX_GUESTS = 9
ATTACHMENTS = "bridge", "ovs", "routed", "tc"
TOOLS = "checkpatch", "servers", "libvirt", "bindfs", "services"


def integer(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"'{text}' is not a number from {low} to {high}")
        return int(text)

    return convert


def matching(pattern: str, what: str) -> Callable[[str], str]:
    def convert(text: str) -> str:
        if not re.fullmatch(pattern, text, re.DOTALL):
            raise argparse.ArgumentTypeError(f"'{text}' is not {what}")
        return text

    return convert


kernel_name = matching(kernel.NAME, kernel.NAME_MEANS)


def add_machine(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("machine").add_argument
    add("-H", "--hypervisor", choices=["none", "xen", "kvm"], default="none")
    add("-k", "--kernel", type=kernel_name, default="6.1", help=kernel.NAME_MEANS)
    add("--cpus", type=integer(1, 64), help="default: the host's, and one for guests")
    add("--memory", type=integer(256, 1 << 20), default=2048, metavar="MB", help="the host's own")
    add("--clock", choices=["real", "instruction"], default="real")
    add("--scheduler", choices=["credit", "credit2"], default="credit", help="Xen's")
    add("--dom0", choices=["own", "shared"], default="own", help="core; shared is the guests'")
    add("--dom0-cpus", type=integer(1, 8), default=1, metavar="N", help="vCPUs of Xen's dom0")
    add("--append", default="", metavar="TEXT", help="more for the host kernel's command line")


def add_guests(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("guests and link").add_argument
    add("-g", "--guests", type=integer(0, MAX_GUESTS), help="default: 1 with a hypervisor, else 0")
    add("--guest-type", choices=["pv", "pvh"], default="pv", help="on Xen")
    add("--vhost", choices=["on", "off"], default="on", help="on KVM")
    add("--guest-cpus", type=integer(1, 8), default=1, help="vCPUs, all on the guests' core")
    add("--guest-memory", type=integer(128, 1 << 16), default=256, metavar="MB")
    add("--attach", choices=ATTACHMENTS, default="bridge", help="how guests reach the uplink")
    add("--load", type=integer(0, 100), default=0, metavar="PERCENT", help="of each guest's CPU")
    add("--rate", type=matching(r"[1-9]\d*[kmg]bit", "a rate such as 1gbit"), help="of the link")
    add("--rtt", type=matching(r"\d+(\.\d+)?", "a number of milliseconds"), metavar="MS")


def add_run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("run").add_argument
    add("-o", "--out", type=Path, metavar="DIR", help="writable from inside; gets the logs")
    add("-t", "--timeout", type=integer(0, 1 << 20), metavar="S", help="default 900; 0 is none")
    assignment = matching(r"[A-Za-z_]\w*=.*", "NAME=VALUE")
    add("-e", "--env", type=assignment, action="append", default=[], metavar="NAME=VALUE")
    add("--no-modules", action="store_true", help="do not build the checkout's modules")
    add("-v", "--verbose", action="store_true", help="report each step of the start-up")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="lab", description="Real kernels, Xen and KVM inside QEMU. See docs/lab.md."
    )
    actions = parser.add_subparsers(dest="action", required=True)
    run = actions.add_parser("run", help="run a command and exit with its status")
    shell = actions.add_parser("shell", help="get a shell")
    for action in run, shell:
        add_machine(action)
        add_guests(action)
        add_run(action)
    run.add_argument("command", nargs=argparse.REMAINDER)
    shell.set_defaults(command=[])
    build = actions.add_parser("build", help="build the modules and print their directory")
    build.add_argument("-k", "--kernel", type=kernel_name, default="6.1", help=kernel.NAME_MEANS)
    build.add_argument("--into", type=Path, default=BUILD, metavar="DIR", help="in place of build/")
    build.add_argument("variables", nargs="*", metavar="NAME=VALUE", help="for Kbuild")
    path = actions.add_parser("path", help="print where the cache has a kernel's headers or a tool")
    what = f"{', '.join(TOOLS)}, {kernel.NAME_MEANS}"
    path.add_argument("what", type=matching("|".join([kernel.NAME, *TOOLS]), what), help=what)

    options = parser.parse_args()
    if options.action in ("run", "shell"):
        complete(options, run if options.action == "run" else shell)
    return options


def complete(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Fills in the defaults that depend on other options, and refuses what cannot work."""
    virtual = options.hypervisor != "none"
    if options.command[:1] == ["--"]:
        del options.command[0]
    if options.cpus is None:
        options.cpus = options.dom0_cpus + virtual
    if options.guests is None:
        options.guests = int(virtual)
    if options.timeout is None:
        options.timeout = 900 if options.action == "run" else 0
    if options.action == "run" and not options.command:
        parser.error("a command is needed")
    if virtual and options.kernel == "debug":
        parser.error("the debug kernel has neither Xen nor KVM")
    if options.dom0_cpus > 1 and options.hypervisor != "xen":
        parser.error("--dom0-cpus needs -H xen; other hosts have all of --cpus")
    if options.dom0_cpus > options.cpus:
        parser.error(f"--dom0-cpus {options.dom0_cpus} needs as many --cpus")
    if not virtual and not options.guests and (options.rate or options.rtt or options.load):
        parser.error("--rate, --rtt and --load need --guests")
    if not virtual and not options.guests and options.attach != "bridge":
        parser.error("--attach needs --guests or a hypervisor")
