#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Plants one fault at a time in a copy of the core, and requires the simulator to catch it."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
COPY = Path("build/unit/mutant")
CONNECTIONS = 50000


class Mutant(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    sending: bool = False


MUTANTS = [
    Mutant("acknowledges_a_fin", "ack.c", "= vs_data_end(conn);", "= conn->next_seq;"),
    Mutant("runs_its_own_clock", "ack.c", "= conn->vm_tsval;", "= conn->vm_tsval + 1;"),
    Mutant("moves_the_edge_back", "ack.c", "max_t(u32, kept, window", "max_t(u32, 0, window"),
    Mutant("never_acknowledges", "data.c", "(conn->borrow.active)\n\t\tack", "(0)\n\t\tack"),
    Mutant("frees_too_early", "queue.c", "!vs_after(seg->end, ack)", "vs_before(seg->seq, ack)"),
    Mutant("jumps_a_gap", "queue.c", "!run || vs_after(run->seq, conn->next_seq)", "!run"),
    Mutant("leaks_runs", "queue.c", "free_seg(conn, run, false);", ""),
    Mutant("forgets_the_wrap", "base.h", "(s32)(a - b) < 0", "a < b"),
    Mutant("never_resends", "timeout.c", "\n\tprobe(conn);", ""),
    Mutant("discards_on_drain", "timeout.c", " && !vs_conn_owed(conn) &&\n", " &&\n"),
    Mutant("lets_a_reset_overtake", "conn.c", "rst && !vs_conn_owed(conn)) {", "rst) {"),
    Mutant("sacks_unasked", "data.c", "conn->sack_ok && conn->runs", "conn->runs"),
    Mutant("loses_a_mark", "data.c", "conn->ece = true;", ""),
    Mutant("ignores_buf_size", "data.c", "return VS_PASS_BUF_SIZE;", "return VS_OK;"),
    Mutant("never_relays_acks", "sender.c", "\ttcp->seq = seq;\n", ""),
    Mutant("takes_silence_for_a_wait", "wait.c", "= vs_release_old_byte(", "= ("),
    Mutant("borrows_from_all", "borrow.c", "late = conn->policy.eager ||", "late = true ||"),
    Mutant("has_no_allowance", "borrow.c", "\tif (conn->policy.eager)\n", "\tif (true)\n"),
    Mutant("keeps_its_promise", "borrow.c", "conn->edge = vs_later(vs_open_edge(conn)", "(0"),
    Mutant("floods_a_bottleneck", "release.c", "(!pipe && !cc->stretch)", "(true)"),
    Mutant("sends_large_segments", "recovery.c", "transmit.path_mss = mss;", "transmit.path_mss;"),
    Mutant("resets_at_once", "guest.c", "_at >=\n\t       (writes", "_at >= 0 * (writes"),
]
# These need a guest that sends.
MUTANTS += [
    Mutant(*fields, sending=True)
    for fields in (
        ("believes_a_stranger", "duplex.c", "if (vs_outbound_accepts(out, tcp))", "if (1)"),
        ("overhears_itself", "duplex.c", "!vs_after(tcp->tsval, known) ||", ""),
        ("loses_a_rewrite", "duplex.c", "PASS ? first : second", "PASS ? second : second"),
        ("skips_the_other_half", "duplex.c", "if (!conn->twin) {", "if (1) {"),
        ("forgets_a_holding_flow", "duplex.c", "(in) || vs_holds(out);", "(in);"),
        ("mistakes_the_scale", "duplex.c", ".wscale = peer_wscale,", ".wscale = 0,"),
        ("overshoots_the_window", "release.c", "bytes = min_t(u32, bytes, window_left(tx));", ";"),
        ("marks_a_resend", "release.c", "tcp.ecn = 0;", ";"),
        ("never_probes_a_sender", "absence.c", "= vs_release_old_byte(", "= ("),
    )
]


def trial(mutant: Mutant) -> str:
    """Returns how the simulator caught the fault, or nothing."""
    shutil.rmtree(ROOT / COPY, ignore_errors=True)
    shutil.copytree(ROOT / "src/vsnoop/core", ROOT / COPY / "core")
    source = ROOT / COPY / "core" / mutant.file
    text = source.read_text()
    if text.count(mutant.right) != 1:
        sys.exit(f"{mutant.name}: {mutant.file} must contain {mutant.right!r} exactly once")
    source.write_text(text.replace(mutant.right, mutant.wrong))

    program = COPY / "sim-mutant"
    make = ["make", "-sf", "tests/unit/unit.mk", f"UNIT_SRC={COPY}", str(program)]
    subprocess.run(make, cwd=ROOT, check=True)
    run = [str(ROOT / program), *["--send"] * mutant.sending, "1", str(CONNECTIONS)]
    lines = subprocess.run(run, capture_output=True, text=True, check=False).stdout.splitlines()
    # A crash does not count: it is the checks that are on trial.
    if not lines or not lines[0].startswith("FAILED"):
        return ""
    return f"seed {lines[1].split('=')[1]}: {lines[0].split(': ', 1)[1]}"


def main() -> int:
    missed = 0
    for mutant in MUTANTS:
        caught = trial(mutant)
        print(f"{mutant.name:28}{caught or 'NOT CAUGHT'}", flush=True)
        missed += not caught
    print(f"{len(MUTANTS) - missed} of {len(MUTANTS)} planted faults caught")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
