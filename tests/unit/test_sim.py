# SPDX-License-Identifier: GPL-2.0
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

CONNECTIONS = 50000

# A simulator that never provoked these would prove little.
PROVOKED = """
    clean early_acks suppressed_acks rewritten_acks relayed_acks local_retransmits window_probes
    window_updates window_retractions duplicate_segments reordered_segments ecn_echoes ring_full
    to_unexpected_seq to_no_buf flows_picked_up scales_learned refused_bytes pass_timestamp
    pass_out_of_window pass_gap pass_not_served pass_buf_size
    met_loss met_duplication met_reordering met_pause met_shrink met_seq_wrap met_timestamp_wrap
    met_failed_allocation met_drain met_move met_forgery
    met_bottleneck met_mtu met_slow_reader met_diversion
    loss_probes guest_waits thinned_acks limited_windows congestion_events mtu_reductions
    unseen_bytes pass_prompt pass_diverted
"""


def test_sim_keeps_every_promise(program):
    lines = program("sim-checked", "1", str(CONNECTIONS)).splitlines()
    totals = {name: int(value) for name, value in map(str.split, lines)}
    assert totals["connections"] == CONNECTIONS
    assert [name for name in PROVOKED.split() if totals.get(name, 0) < 50] == []


PROVOKED_SENDING = """
    clean early_acks send_early_acks send_suppressed_acks send_rewritten_acks send_window_probes
    send_local_retransmits send_loss_probes send_congestion_events send_mtu_reductions
    guest_waits refused_bytes pass_gap pass_prompt pass_diverted pass_no_sack pass_buf_size
    met_loss met_duplication met_reordering met_pause met_shrink met_seq_wrap met_timestamp_wrap
    met_failed_allocation met_drain met_move met_forgery
    met_bottleneck met_mtu met_slow_reader met_diversion
"""


def test_sim_keeps_every_promise_both_ways(program):
    lines = program("sim-checked", "--send", "1", str(CONNECTIONS // 2)).splitlines()
    totals = {name: int(value) for name, value in map(str.split, lines)}
    assert totals["connections"] == CONNECTIONS // 2
    assert [name for name in PROVOKED_SENDING.split() if totals.get(name, 0) < 50] == []


# Rare connections, in each of which the core once broke a promise.
@pytest.mark.parametrize("seed", [1237101, 1995163, 3453987, 6891360, 7059148, 7814921, 8031477])
def test_sim_passes_a_rare_seed(program, seed):
    assert program("sim-checked", str(seed), "1").startswith("connections 1\n")


def test_sim_replays_a_seed(program):
    trace = program("sim-checked", "7")
    assert "guest gets" in trace
    assert trace == program("sim-checked", "7")
    assert trace != program("sim-checked", "8")


def catches(pid, number):
    mask = re.search(r"SigCgt:\s+(\w+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(mask, 16) >> (number - 1) & 1


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGSEGV])
def test_sim_names_the_seed_at_which_it_stops(make, stop):
    make("build/unit/sim-checked")
    command = [Path(__file__).parents[2] / "build/unit/sim-checked", "7000000", "100000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sim:
        while sim.poll() is None and not catches(sim.pid, signal.SIGTERM):
            time.sleep(0.01)
        sim.send_signal(stop)
        assert re.search(r"replay: make sim SEED=70\d{5}$", sim.stdout.read())
    assert sim.returncode == 1


def test_sim_catches_planted_faults(make):
    assert int(re.search(r"^(\d+) of \1 planted", make("mutants"), re.MULTILINE)[1]) >= 5
