# SPDX-License-Identifier: GPL-2.0
"""The disk that the machine sees as /mnt: the last release, the working tree, and a guest."""

import shutil
from pathlib import Path

import image
from vlab import build, cache, initramfs, kernel, qemu
from vlab.host import ROOT, run

HERE = Path(__file__).resolve().parent
OLD, OLD_COMMIT = "0.1.0", "ffb7d5d"
NEW = (ROOT / "VERSION").read_text().strip()


def sources():
    """The working tree as an archive, but for the steps, so that they can change cheaply."""
    listing = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    tar = ("tar", "-c", "--mtime=@0", "--ignore-failed-read", "--exclude=lifecycle.py")
    return run(*tar, "--null", "-T-", cwd=ROOT, stdin=listing)


def add_releases(content, archive):
    """Each version becomes a directory of packages, and a tag in the repository."""
    repository = content / "vsnoop"
    repository.mkdir()
    git = ("git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@localhost")
    run(*git, "init")
    for version, files in (OLD, run("git", "archive", OLD_COMMIT, cwd=ROOT)), (NEW, archive):
        run(*git, "rm", "-rq", "--ignore-unmatch", ".")
        run("tar", "-x", "--touch", cwd=repository, stdin=files)
        run(*git, "add", "--all")
        run(*git, "commit", "-m", version)
        run(*git, "tag", version)
        run("make", "-C", repository, "deb", f"DEBDIR={content / version}")


def add_compiled(content, scratch):
    compiled = cache.entry(f"{image.tree().parent.name}-ccache", lambda _: None)
    (content / "ccache").mkdir()
    scratch.mkdir()
    script = HERE / "fill-ccache"
    run("unshare", "--mount", script, image.tree(), scratch, content, compiled, OLD, NEW)
    shutil.copytree(compiled, content / "ccache", dirs_exist_ok=True)


def add_guest(content, scratch):
    linux = kernel.get("6.1")
    files = {"init": HERE / "guest-init", "bin/xfer": build.tools() / "xfer"}
    initramfs.write(scratch / "initrd", linux, ["virtio_pci", "virtio_net"], "", files)
    for file in scratch / "initrd", linux.image, files["bin/xfer"]:
        shutil.copy(file, content)
    domain = (HERE / "guest.xml").read_text()
    (content / "guest.xml").write_text(domain.replace("@ARGUMENTS@", qemu.LINUX_ARGUMENTS))


def write(directory):
    archive = sources()
    stamp = directory / image.digest(archive, image.tree())
    if stamp.exists():
        return directory / "disk"
    shutil.rmtree(directory, ignore_errors=True)
    content = directory / "content"
    content.mkdir(parents=True)
    add_releases(content, archive)
    add_compiled(content, directory / "chroot")
    add_guest(content, directory)
    run("mke2fs", "-q", "-t", "ext4", "-d", content, directory / "disk", "2G")
    stamp.touch()
    return directory / "disk"
