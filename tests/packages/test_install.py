# SPDX-License-Identifier: GPL-2.0
"""What `make install`, `make deb` and `make rpm` produce. lifecycle.py runs it on a real system."""

import re
import subprocess

import pytest
from vlab.host import ROOT, environment, run

VERSION = (ROOT / "VERSION").read_text().strip()
EXTRAS = [
    "lib/systemd/system/vsnoop-watch.service",
    "lib/systemd/system/vsnoop-metrics.service",
    "lib/systemd/system/vsnoop-metrics.timer",
    "share/vsnoop/vsnoop-dashboard.json",
    "share/vsnoop/vsnoop-alerts.yml",
]


def make(*arguments):
    run("make", "-C", ROOT, *arguments)


def files(tree):
    return {str(path.relative_to(tree)) for path in tree.rglob("*") if not path.is_dir()}


@pytest.fixture
def stage(tmp_path):
    make("install", f"DESTDIR={tmp_path}/a stage")
    return tmp_path / "a stage"


def test_uninstall_leaves_no_file(stage):
    assert {"usr/local/sbin/vsnoopctl", "etc/vsnoop.conf"} <= files(stage)
    assert {f"usr/local/{file}" for file in EXTRAS} <= files(stage)
    assert (stage / "etc/vsnoop.conf.d").is_dir()
    make("uninstall", f"DESTDIR={stage}")
    assert files(stage) == set()
    assert not (stage / "etc/vsnoop.conf.d").exists()


def test_edited_configuration_is_kept(stage):
    config = stage / "etc/vsnoop.conf"
    config.write_text("[bridge br0]\nenable = yes\n")
    (stage / "etc/vsnoop.conf.d/web.conf").touch()
    make("install", f"DESTDIR={stage}")
    make("uninstall", f"DESTDIR={stage}")
    assert (stage / "etc/vsnoop.conf.d/web.conf").exists()
    assert config.read_text() == "[bridge br0]\nenable = yes\n"


def test_units_run_installed_programs(stage):
    units = "".join(unit.read_text() for unit in stage.rglob("*.service"))
    programs = set(re.findall(r"^Exec\w+=/(usr/local/\S+)", units, re.MULTILINE))
    assert programs and programs <= files(stage)
    assert not re.search("@[A-Z]+@", units)


@pytest.fixture
def units(tmp_path):
    """Installed under a prefix of their own, so that their programs exist."""
    make("install-tools", "install-service", f"PREFIX={tmp_path}", f"dist_config={tmp_path}/conf")
    return tmp_path / "lib/systemd/system"


def systemd_analyze(*words):
    argv = ["systemd-analyze", "--man=no", *words]
    done = subprocess.run(argv, env=environment(), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stderr


def test_systemd_accepts_the_units(units):
    assert "vsnoop" not in systemd_analyze("verify", *units.iterdir())


def test_the_watcher_is_confined(units):
    """An unconfined service scores 96."""
    systemd_analyze("security", "--offline=yes", "--threshold=35", units / "vsnoop-watch.service")


@pytest.mark.parametrize("package", ["vsnoop", "vsnoop-guest"])
def test_dkms_gets_every_module_and_object(stage, package):
    make("install-guest-source", f"DESTDIR={stage}")
    source = stage / f"usr/src/{package}-{VERSION}"
    report = b"include Kbuild\nall: ; @echo $(obj-m) : $(foreach m,$(obj-m),$($(m:.o=-y)))"
    kernel = [f"CONFIG_{name}=y" for name in ("X86", "XEN", "IPV6")]
    lists = run("make", "-sf-", "src=.", "obj=.", *kernel, "all", cwd=source, stdin=report).decode()
    modules, objects = (text.replace(".o", "").split() for text in lists.split(":"))
    conf = (source / "dkms.conf").read_text()
    assert re.findall(r'BUILT_MODULE_NAME\[\d+\]="(\w+)"', conf) == modules
    assert objects and {f"{name}.c" for name in objects} <= files(source)


@pytest.fixture
def hook(tmp_path):
    """Runs the Proxmox hook against a vsnoopctl that prints its arguments and fails."""
    make("install-service", f"DESTDIR={tmp_path}/stage", f"PREFIX={tmp_path}")
    mock = tmp_path / "sbin/vsnoopctl"
    mock.parent.mkdir()
    mock.write_text("#!/bin/sh\nprintf '%s\\n' \"$@\"\nexit 5\n")
    mock.chmod(0o755)
    script = f"{tmp_path}/stage{tmp_path}/share/vsnoop/proxmox-hookscript"

    def call(*arguments, **variables):
        argv, env = [script, *arguments], environment() | variables
        done = subprocess.run(argv, env=env, capture_output=True, text=True, check=False)
        return done.returncode, done.stdout.splitlines()

    return call


@pytest.mark.parametrize("guest", ["100", "a b*"])
def test_hook_drains_before_a_stop(hook, guest):
    assert hook(guest, "pre-stop") == (5, ["drain", "--quiet", f"guest:{guest}"])


def test_hook_ignores_other_phases(hook):
    for phase in "pre-start", "post-start", "post-stop", "post-pci-prepare":
        assert hook("100", phase) == (0, [])
    assert hook("100") == (2, [])


@pytest.fixture
def arrive(hook, tmp_path):
    """Calls the hook as on a migration's target. The source node is a local shell, in which
    vsnoopctl and systemctl end as they are told to, and are missing if they are not."""
    source = tmp_path / "source"
    source.mkdir()
    (tmp_path / "PVE").mkdir()
    (tmp_path / "PVE/Cluster.pm").write_text("package PVE::Cluster; sub cfs_update {} 1;")
    (tmp_path / "PVE/SSHInfo.pm").write_text(f"""package PVE::SSHInfo;
        sub get_ssh_info {{ die "no such cluster node" if $_[0] ne "pve1"; {{}} }}
        sub ssh_info_to_command {{ ["env", "PATH={source}", "/bin/sh", "-c"] }}
        1;""")

    def call(node="pve1", vmid="100", **statuses):
        for name, status in statuses.items():
            output = 'echo "$*"' if name == "vsnoopctl" else ""
            (source / name).write_text(f"#!/bin/sh\n{output}\nexit {status}\n")
            (source / name).chmod(0o755)
        return hook(vmid, "pre-start", PVE_MIGRATED_FROM=node, PERL5LIB=str(tmp_path))

    return call


def test_hook_lets_a_migration_wait_for_the_sources_drain(arrive):
    assert arrive(systemctl=0, vsnoopctl=0) == (0, ["drain --quiet guest:100 -- true"])


def test_hook_leaves_a_source_without_a_watcher_drained(arrive):
    assert arrive(systemctl=3, vsnoopctl=0) == (0, ["drain --quiet guest:100"])


def test_hook_refuses_a_migration_only_if_data_is_held(arrive):
    assert arrive() == (0, [])
    assert arrive(systemctl=0, vsnoopctl=5)[0] == 1
    assert arrive(systemctl=0, vsnoopctl=6)[0] == 0
    assert arrive(node="unknown") == (0, [])


def test_hook_sends_only_a_number_to_the_source(arrive):
    assert arrive(vmid="1 00", systemctl=0, vsnoopctl=0) == (2, [])


def test_packages_pass_lintian(tmp_path):
    make("deb", f"DEBDIR={tmp_path}")
    packages = sorted(tmp_path.glob("vsnoop-*s_*.deb"))
    assert [deb.name.split("_")[:2] for deb in packages] == [
        ["vsnoop-dkms", VERSION],
        ["vsnoop-guest-dkms", VERSION],
        ["vsnoop-guest-tools", VERSION],
        ["vsnoop-tools", VERSION],
    ]
    argv = ["lintian", "--display-info", "--fail-on=error,warning,info", *packages]
    done = subprocess.run(argv, env=environment(), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr

    contents = run("dpkg-deb", "--contents", packages[-1]).decode()
    assert all(f"/{file}\n" in contents for file in [*EXTRAS, "etc/vsnoop.conf.d/"])
    control = run("dpkg-deb", "--ctrl-tarfile", packages[-1])
    postinst = run("tar", "-xO", "./postinst", stdin=control).decode()
    assert re.findall(r"deb-systemd-invoke \S+ '(\S+)'", postinst) == ["vsnoop.service"]
    assert b"conffiles" not in run("tar", "-t", stdin=control), "an upgrade would ask a question"


def test_rpms_pass_rpmlint(tmp_path):
    make("rpm", f"RPMDIR={tmp_path}")
    packages = {rpm.name.partition(f"-{VERSION}-")[0]: rpm for rpm in tmp_path.glob("*.rpm")}
    assert packages["vsnoop"].name.endswith(".src.rpm")
    for name, file in [
        ("vsnoop-dkms", f"/usr/src/vsnoop-{VERSION}/dkms.conf"),
        ("vsnoop-guest-dkms", f"/usr/src/vsnoop-guest-{VERSION}/dkms.conf"),
        ("vsnoop-guest-tools", "/usr/sbin/vsnoopctl"),
        ("vsnoop-tools", "/usr/lib/systemd/system/vsnoop.service"),
        ("vsnoop-tools", "/etc/vsnoop.conf.d"),
        *(("vsnoop-tools", f"/usr/{file}") for file in EXTRAS),
    ]:
        assert file in run("rpm", "--query", "--list", "--package", packages[name]).decode().split()
    policy = ROOT / "scripts/packaging/rpmlint.toml"
    argv = ["rpmlint", "--strict", "--config", policy, *packages.values()]
    done = subprocess.run(argv, env=environment(), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
