# SPDX-License-Identifier: GPL-2.0
"""make compare: its verdict, its shrinker, and a few compositions."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest
from vcompare.composition import Factor, conflicts, draw, parse, shrink, spell
from vcompare.factors import TABLE
from vcompare.traffic import GuestEnd, Traffic, Workload, pattern
from vcompare.verdict import Fault, Outcome, Status, decide, judge

from rig import module, system

COMPARE = Path(__file__).parents[1] / "compare"
MIB = 1 << 20


def done(seconds=1.0, **more):
    return Outcome(Status.DONE, seconds, **more)


def ended(status, silence=0.0):
    return Outcome(status, 1.0 + silence, silence)


@pytest.mark.parametrize(
    ("off", "on", "fault"),
    [
        (done(), done(0.1), None),
        (done(), done(1.16), None),
        (done(), done(1.18), Fault.SLOW_DOWN),
        (done(round=0.09), done(1.25), None),
        (done(round=0.09), done(1.27), Fault.SLOW_DOWN),
        (done(), ended(Status.HUNG), Fault.HANG),
        (done(), ended(Status.FAILED), Fault.ERROR),
        (ended(Status.CORRUPT), ended(Status.CORRUPT), Fault.CORRUPTION),
        (ended(Status.FAILED), ended(Status.HUNG), Fault.HANG),
        (ended(Status.FAILED), ended(Status.CUT), Fault.ERROR),
        (ended(Status.FAILED), ended(Status.FAILED, 4), None),
        (ended(Status.FAILED), ended(Status.FAILED, 6), Fault.LATE_FAILURE),
        (ended(Status.FAILED), done(9), None),
        (ended(Status.HUNG, 60), ended(Status.HUNG, 60), None),
        (done(), done(borrowed=MIB // 4), None),
        (done(), done(borrowed=MIB // 2), Fault.BUFFERING),
        (done(), done(borrowed=8 * MIB, unearned=2 * MIB, late=True), None),
        (done(), done(borrowed=3 * MIB, unearned=3 * MIB, late=True), Fault.BUFFERING),
    ],
)
def test_verdict_on_a_pair_of_runs(off, on, fault):
    assert judge(off, on) is fault


@pytest.mark.parametrize(
    ("phases", "fault", "needed"),
    [
        ("=SSSS", None, 1),
        ("SSS==", Fault.SLOW_DOWN, 3),
        ("S==SS", Fault.SLOW_DOWN, 5),
        ("S=S==", None, 5),
        ("S===S", None, 4),
        ("H====", Fault.HANG, 1),
        ("S=H==", Fault.HANG, 3),
    ],
)
def test_slow_down_needs_most_phases_and_a_hang_only_one(phases, fault, needed):
    runs = {"=": done(), "S": done(2), "H": ended(Status.HUNG)}
    verdict = decide(((done(), runs[letter]) for letter in phases), len(phases))
    assert (verdict.fault, len(verdict.pairs)) == (fault, needed)
    assert judge(*verdict.witness) is fault or not fault


@pytest.mark.parametrize(
    ("damage", "status"),
    [
        (lambda data: data, Status.DONE),
        (lambda data: data[:700] + bytes([data[700] ^ 1]) + data[701:], Status.CORRUPT),
        (lambda data: data[:500] + data[501:], Status.CORRUPT),
        (lambda data: pattern()[:1001], Status.CORRUPT),
        (lambda data: data[:-1], Status.CUT),
    ],
    ids=["whole", "flipped", "missing", "surplus", "short"],
)
def test_reader_checks_every_byte(damage, status):
    near, far = socket.socketpair()
    with near, far:
        near.sendall(damage(pattern()[:1000]))
        near.shutdown(socket.SHUT_WR)
        traffic = Traffic()
        traffic.guests.append(GuestEnd(far, Workload(size=1000), 0))
        traffic.sample = lambda: None
        assert traffic.run().status is status


def test_shrinker_keeps_the_causes_and_what_they_need():
    start = parse(TABLE, "ip=6 host=routed cpu=capped nat=on flowtable=port ecn=on event=drain")

    def shows(composition):
        assert not conflicts(TABLE, composition)
        return {"flowtable", "ecn"} <= composition.keys()

    assert spell(shrink(TABLE, start, shows)) == "host=routed flowtable=port ecn=on"


def test_shrinker_returns_to_a_factor_that_another_made_necessary():
    def shows(composition):
        return "cpu" in composition and ("ecn" in composition or "ip" not in composition)

    assert shrink(TABLE, parse(TABLE, "ip=6 cpu=capped ecn=on"), shows) == {"cpu": "capped"}


def test_seeds_reach_every_choice_and_can_be_replayed():
    drawn = [draw(TABLE, seed) for seed in range(1, 501)]
    assert all(parse(TABLE, spell(composition)) == composition for composition in drawn)
    # The second event has the choices of the first.
    for factor in (factor for factor in TABLE if factor.name != "event2"):
        assert {each.get(factor.name, factor.default) for each in drawn} == set(factor.choices)


def test_new_factor_leaves_the_others_of_a_seed_alone():
    longer = [Factor("new", 1.0, {"no": print, "yes": print}), *TABLE]
    assert draw(longer, 7) == {"new": "yes"} | draw(TABLE, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [("cup=idle", "'cup' is not"), ("cpu=busy", "not one of idle"), ("nat=on", "not allow nat=on")],
)
def test_bad_factors_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        parse(TABLE, text)


@pytest.fixture
def compare():
    """Runs the program. It loads br_netfilter, which would act on the bridges of later tests."""

    def run(*arguments):
        argv = sys.executable, "-m", "vcompare", *arguments
        result = subprocess.run(argv, cwd=COMPARE, stdout=subprocess.PIPE, text=True, check=False)
        print(result.stdout)
        return result.returncode, result.stdout.splitlines()

    had_netfilter = module.loaded("br_netfilter")
    yield run
    if not had_netfilter:
        system.run("modprobe", "-r", "br_netfilter")


def test_eager_buffering_for_a_slow_reader_is_found_and_shrunk(compare):
    status, lines = compare("--knobs=conf/br0/eager=1", "--factors=ip=6 reader=slow size=1500k")
    assert status == 1
    assert lines[1].startswith("  FOUND excess buffering")
    assert "reader=slow" in lines[-2] and "ip=6" not in lines[-2]
    assert lines[-1] == "0 passed, 1 failed, 0 skipped"


def test_first_seeds_are_no_worse_with_the_module(compare):
    status, lines = compare("--count=8", "--shrink=0")
    assert (status, lines[-1]) == (0, "8 passed, 0 failed, 0 skipped")


FINDINGS = {
    # The datapath goes on using the old port for a moment, and must not learn it again.
    "bond on Open vSwitch": "attachment=ovs host=routed cpu=waiting guest=bonded reader=slow"
    " opener=guest nat=on firewall=ip uplink=slow_return ecn=on event=drain fail_over=bond",
    # The answers to lateness probes reach the sender as duplicate ACKs.
    "slow line without SACK": "mtu=1420 attachment=ovs host=routed guest=served_router line=slow"
    " flowtable=bridge path=reordering congestion=bbr sack=off event=qdisc_added event2=drain",
}


@pytest.mark.parametrize("name", FINDINGS)
def test_a_former_finding_is_no_worse_with_the_module(compare, name):
    status, lines = compare(f"--factors={FINDINGS[name]}", "--shrink=0")
    assert (status, lines[-1]) == (0, "1 passed, 0 failed, 0 skipped")


def test_a_download_from_a_bond_on_open_vswitch_arrives_whole(compare):
    """The probe that looks for the guest comes through the hook, and must not pass for the peer.
    That the download is slower than without the module is a limit that docs/sending.md states."""
    factors = "send=download attachment=ovs cpu=waiting guest=bonded path=dsl fail_over=bond"
    _, lines = compare(f"--factors={factors}", "--shrink=0")
    assert lines[1].startswith(("  passed", "  FOUND slow-down"))
