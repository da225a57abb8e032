# SPDX-License-Identifier: GPL-2.0
"""What each action of the command line does."""

import shutil
import signal
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from . import build, cache, kernel, machine
from .host import BUILD, LabError, say
from .options import parse

LAB_FAILED = 125
TOOLS = {
    "checkpatch": kernel.checkpatch,
    "servers": cache.servers,
    "libvirt": cache.libvirt,
    "bindfs": cache.bindfs,
    "services": cache.services,
}


def run(options: Namespace) -> int:
    """Without --out, the logs are kept only if the lab itself reports a failure."""
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)
        return machine.run(options, options.out.resolve())
    (BUILD / "runs").mkdir(parents=True, exist_ok=True)
    out = Path(tempfile.mkdtemp(prefix="", dir=BUILD / "runs"))
    status = machine.run(options, out)
    shutil.rmtree(out)
    return status


def main() -> int:
    options = parse()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        if options.action == "build":
            print(build.modules(kernel.get(options.kernel), *options.variables, into=options.into))
        elif options.action == "path":
            tool = TOOLS.get(options.what)
            print(tool() if tool else kernel.get(options.what).headers)
        else:
            return run(options)
    except (LabError, OSError) as error:
        say(str(error))
        return LAB_FAILED
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0
