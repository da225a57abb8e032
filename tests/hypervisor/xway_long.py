# SPDX-License-Identifier: GPL-2.0
"""XWAY with real programs and in long runs: make test-xway."""

import hashlib
import json
import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from pair import ENDLESS, assert_whole, await_above, figures
from rig import CTL, MB, on_guests, run

pytestmark = on_guests("pvh")
PROGRAMS = Path(__file__).parents[1] / "bench/programs"
SERVERS = f"{os.environ['XWAY_SERVERS']}/usr/sbin"
SERVICE = Path(__file__).parents[1] / "xway/service", os.environ["XWAY_SERVICES"]
FILE, FILE_SIZE = "/run/file", 20 * MB


def shell(guest, script):
    return guest.do("run", "sh", "-ec", script)


@contextmanager
def bypassing(pair, size):
    """The bridge carries the start of each connection, until its channel is ready."""
    before = pair.bridged_bytes()
    yield
    bridged = pair.bridged_bytes() - before
    print(f"the bridge has carried {bridged} bytes of {size}")
    assert bridged < size / 5


@pytest.fixture
def digest(guest):
    yield shell(guest, f"head -c {FILE_SIZE} /dev/urandom | tee {FILE} | md5sum")
    shell(guest, f"rm {FILE}")


def test_iperf3(guest, pair):
    pair.serve(5201, "iperf3", "--server")
    for direction in "--client", "--reverse --client":
        with bypassing(pair, 100 * MB):
            report = shell(guest, f"iperf3 --json --bytes {100 * MB} {direction} {pair.far.name}")
        assert json.loads(report)["end"]["sum_received"]["bytes"] > 95 * MB


def test_ssh_and_scp(guest, pair, digest):
    key = f"{os.environ['LAB_OUT']}/key"
    shell(guest, f"rm -f {key}; ssh-keygen -q -t ed25519 -N '' -f {key}")
    shell(pair.far, "mkdir -p /run/sshd; echo sshd:x:999:999::/run/sshd:/bin/false >> /etc/passwd")
    settings = f"AuthorizedKeysFile={key}.pub", "StrictModes=no", "Subsystem=sftp internal-sftp"
    options = [f"-o{setting}" for setting in (*settings, "LoginGraceTime=0")]
    pair.serve(22, f"{SERVERS}/sshd", "-De", "-f/dev/null", f"-h{key}", *options)
    login = f"-q -i {key} -oStrictHostKeyChecking=no -oUserKnownHostsFile=/dev/null"
    with bypassing(pair, 2 * FILE_SIZE):
        shell(guest, f"scp {login} {FILE} {pair.far.name}:{FILE}")
        back = shell(guest, f"ssh -n {login} {pair.far.name} 'cat {FILE}; rm {FILE}' | md5sum")
    assert back == digest


def test_curl_and_nginx(guest, pair, digest):
    """The download is nginx's sendfile()."""
    pair.serve(8080, f"{SERVERS}/nginx", "-e", "stderr", "-c", PROGRAMS / "nginx.conf")
    curl = f"curl -fsS http://{pair.far.name}:8080/file"
    with bypassing(pair, 2 * FILE_SIZE):
        assert shell(guest, f"{curl} -T {FILE}; {curl} | md5sum") == digest
    shell(pair.far, "rm /run/nginx/file")


def test_mariadb(guest, pair):
    shell(pair.far, "mkdir -p /run/database/shop")
    files = f"--defaults-file={PROGRAMS}/mariadb.cnf", f"--init-file={PROGRAMS}/shop.sql"
    pair.serve(3306, "mariadbd", *files)
    rows = (hashlib.md5(b"%d" % n).hexdigest().ljust(1000, "x") + "\n" for n in range(1, 2001))
    expected = hashlib.md5("".join(rows).encode() * 10).hexdigest()
    query = "SELECT description FROM shop.items ORDER BY id;" * 10
    with bypassing(pair, 20 * MB):
        found = shell(guest, f"mariadb --no-defaults -Nh {pair.far.name} -e '{query}' | md5sum")
    assert found.split()[0] == expected


@contextmanager
def serving(pair, name):
    """Yields what runs a client. Afterwards the rings must have carried most of the traffic."""
    pair.far.do("run", *SERVICE, "start", name)
    try:
        before, bridged = figures(pair.near), pair.bridged_bytes()
        yield lambda action: pair.near.do("run", *SERVICE, action, name, pair.far.address["ipv4"])
        after = figures(pair.near)
        by_ring = sum(after[way] - before[way] for way in ("sent_bytes", "received_bytes"))
        bridged = pair.bridged_bytes() - bridged
        print(f"the bridge has carried {bridged} bytes, and the rings {by_ring}")
        assert bridged < by_ring / 4
    finally:
        pair.far.do("run", *SERVICE, "stop", name)


def test_redis(guest, pair):
    with serving(pair, "redis") as client:
        assert client("check").split() == ["5000", "20000"]


def test_postgresql(guest, pair):
    """Every transaction adds the same amount to four tables."""
    with serving(pair, "pgbench") as client:
        count, *sums = client("check").split("|")
    assert (count, len(sums), len(set(sums))) == ("200", 4, 1)


def test_a_go_server(guest, pair):
    expected = shell(pair.far, f"head -c {FILE_SIZE} /dev/urandom | tee {FILE} | md5sum")
    with serving(pair, "caddy") as client:
        assert client("check") == expected
    shell(pair.far, f"rm {FILE}")


def test_random_sequences_agree(guest, pair):
    pair.assert_twins_agree(1, int(os.environ.get("XWAY_SEQUENCES", 2000)))


def test_a_gigabyte_each_way(guest, pair):
    with bypassing(pair, 2000 * MB):
        assert_whole(pair.send(1000 * MB))


def test_a_gigabyte_across_a_migration(guest, pair):
    before = figures(guest)["fallback_migration"]
    process = pair.send(10 * MB, *ENDLESS)
    guest.do("migrate")
    assert figures(guest)["fallback_migration"] == before + 1
    for _ in range(100):
        assert json.loads(process.stdout.readline())["whole"]
    pair.assert_goes_on_over_tcp(process, 40 * MB)


@pytest.mark.parametrize("cause", ["near", "far", "dom0", "save"])
def test_streams_survive_any_number_of_fall_backs(guest, pair, cause):
    """The streams have no end, so a fall-back always meets them. If one stalls, all do."""
    reason = {"dom0": "unpaired", "save": "migration"}.get(cause, "request")
    actor = guest if cause == "near" else pair.far
    for _ in range(2 if cause == "save" else 3):
        before = figures(actor)[f"fallback_{reason}"]
        process = pair.send(MB, *ENDLESS, "--parallel=3", "--together")
        if cause == "dom0":
            run(CTL, "pairs", "deny", guest.name)
        elif cause == "save":
            actor.do("save")
            actor.do("restore")
        else:
            actor.set("xway/enable", 0)
            actor.set("xway/enable", 1)
        await_above(actor, f"fallback_{reason}", before)
        pair.assert_goes_on_over_tcp(process, 18 * MB)
        pair.allow()


def test_ten_thousand_channels_leak_no_grant(guest, pair):
    pair.far.set("xway/ring_size", 8192)
    pair.stack.callback(pair.far.set, "xway/ring_size", 1 << 18)
    pair.assert_channels_return(10_000)
