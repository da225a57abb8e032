# SPDX-License-Identifier: GPL-2.0
"""A large Xen host, and XWAY's pairs in the configuration."""

import json

import pytest

from fake_xenstore import XenStore

FILE = "etc/vsnoop.conf"


@pytest.fixture
def xen(root):
    with XenStore() as xen:
        yield xen
        xen.shutdown()


@pytest.mark.parametrize("kind", ["steady", "changing", "cannot list in parts"])
def test_names_are_found_among_2000_domains(xen, probe, kind):
    for domid in range(1, 2001):
        xen.start(domid, f"g{domid}")
    xen.lists_in_parts = kind != "cannot list in parts"
    if kind == "changing":
        # Each removal moves the rest of the list up, past the start of the next part.
        leaving = [f"/local/domain/{domid}" for domid in (2, 3, 4)]
        xen.after_part = lambda: leaving and xen.remove(leaving.pop())
    domids = [1, *range(1035, 1050), 2000]
    found = json.loads(probe("domains", *(f"vif{n}.0={n}" for n in domids)))
    assert found == {f"vif{n}.0": f"g{n}" for n in domids} | {"errno": 0}


@pytest.fixture
def shop(xen, kernel, fresh, put):
    kernel.port("tap0", kernel.bridge("br0"))
    for domid, name in enumerate(("shop1", "shop2", "other"), 1):
        xen.start(domid, name)
    put(FILE, "[bridge br0]\nenable = yes\n[guest shop*]\nxway_group = 1\n")


def test_pairs_are_compared_allowed_and_pruned(tool, xen, shop):
    assert "shop1 and shop2: paired = yes (is no)" in tool("apply", "--diff", status=7)
    assert xen.pairs() == set()
    tool("pairs", "allow", "shop1", "other")
    tool("apply")
    assert xen.pairs() == {(1, 2), (2, 1), (1, 3), (3, 1)}
    tool("apply", "--diff")
    ((check, _, message),) = tool.faults()
    assert check == "drift" and "shop1 and other may share memory" in message
    (change,) = tool.json("apply", "--prune")["changes"]
    assert (change["guest"], change["peer"], change["value"]) == ("shop1", "other", False)
    assert xen.pairs() == {(1, 2), (2, 1)}


def test_a_deleted_group_is_parted_but_not_for_one_interface(tool, xen, shop, put):
    tool("apply")
    put(FILE)
    tool("apply", "--prune", "--ifindex=2")
    assert xen.pairs()
    tool("apply", "--prune")
    assert xen.pairs() == set()


def test_a_pattern_stands_for_the_pairs_among_its_guests(tool, xen, shop):
    (pair,) = tool.json("pairs", "allow", "shop*")["pairs"]
    assert (pair["guest"], pair["peer"], xen.pairs()) == ("shop1", "shop2", {(1, 2), (2, 1)})
