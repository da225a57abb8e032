# SPDX-License-Identifier: GPL-2.0
"""Debian's packages: those that the machine's apt knows, and those of other suites."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .host import LabError, run

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
INSTALLED = Path("/var/lib/dpkg/status")
# This is read after the machine's configuration, whose proxies stay in force. Its hooks do not:
# they work on the machine's own lists and downloads.
PRIVATE_CONFIGURATION = """
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Architectures;
#clear APT::Default-Release;
APT::Architectures {{ "amd64"; }};
APT::Update::Error-Mode "any";
Dir::Cache "{home}";
Dir::Cache::pkgcache "pkgcache.bin";
Dir::Etc::Preferences "{home}/none";
Dir::Etc::PreferencesParts "{home}/empty";
Dir::Etc::SourceList "{home}/sources.list";
Dir::Etc::SourceParts "{home}/empty";
Dir::State "{home}";
Dir::State::status "{home}/status";
Debug::NoLocking "true";
"""


@dataclass(frozen=True)
class Archive:
    """What apt offers when it is given these options."""

    options: tuple[str, ...] = ()

    def apt(self, program: str, *argv: str, cwd: Path | None = None) -> str:
        return run(program, *self.options, "-o", "Acquire::Retries=5", *argv, cwd=cwd).decode()

    def names(self, prefix: str) -> list[str]:
        return self.apt("apt-cache", "pkgnames", prefix).split()

    def dependencies(self, package: str, pattern: str, *options: str) -> list[str]:
        listing = self.apt("apt-cache", "depends", "--important", *options, package)
        names = sorted(set(re.findall(rf"Depends: ((?:{pattern})\S*)", listing)))
        if not names:
            raise LabError(f"apt does not know {package}; run apt-get update")
        return names

    def with_needs(self, *packages: str) -> list[str]:
        """Returns NAME=VERSION for everything that installing the packages would bring."""
        plan = self.apt("apt-get", "install", "-s", "--no-install-recommends", *packages)
        found = re.findall(r"^Inst (\S+) (?:\[\S+\] )?\((\S+)", plan, re.MULTILINE)
        return [f"{name}={version}" for name, version in found]

    def unpack(self, tree: Path, *packages: str) -> None:
        tree.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=tree) as debs:
            self.apt("apt-get", "download", "-qq", *packages, cwd=Path(debs))
            for deb in Path(debs).iterdir():
                run("dpkg", "-x", deb, tree)


MACHINE = Archive()


def find_mirror(targets: str) -> str:
    """Each line has a source's label and address. The security archive has another label."""
    for line in targets.splitlines():
        label, _, address = line.partition("|")
        if label == "Debian":
            return address
    raise LabError("apt has no package lists from a Debian mirror; run apt-get update")


@contextmanager
def suites(*names: str, beside_installed: bool = False) -> Iterator[Archive]:
    """Reads suites from the machine's mirror, without root and without a change to the machine.
    Dependencies are resolved for an empty system, or beside the machine's installed packages."""
    mirror = find_mirror(MACHINE.apt("apt-get", "indextargets", "--format", "$(LABEL)|$(REPO_URI)"))
    with tempfile.TemporaryDirectory(prefix="vsnoop-apt-") as directory:
        home = Path(directory)
        for part in "empty", "lists/partial", "archives/partial":
            (home / part).mkdir(parents=True)
        shutil.copyfile(INSTALLED if beside_installed else "/dev/null", home / "status")
        sources = [f"deb [signed-by={KEYRING}] {mirror} {name} main\n" for name in names]
        (home / "sources.list").write_text("".join(sources))
        (home / "apt.conf").write_text(PRIVATE_CONFIGURATION.format(home=home))
        archive = Archive(("-c", str(home / "apt.conf")))
        archive.apt("apt-get", "update", "-qq")
        yield archive
