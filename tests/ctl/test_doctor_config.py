# SPDX-License-Identifier: GPL-2.0
"""What doctor makes of the configuration, of uplinks and of replies by another port."""

import pytest

FILE = "etc/vsnoop.conf"
ENABLED = "[bridge br0]\nenable = yes\n"


@pytest.fixture
def apply(tool, host, put):
    def apply(text):
        put(FILE, text)
        tool("apply")

    return apply


def test_a_port_that_rejoins_its_bridge_has_drifted(tool, kernel, host, apply):
    apply(ENABLED + "[guest db]\nmode = off\nmax_rate = 1G\n")
    assert tool.faults() == []
    kernel.attach(host.db, host.br0)
    ((check, subject, message),) = tool.faults()
    assert (check, subject) == ("drift", "tap1")
    assert "mode is auto, but ./etc/vsnoop.conf:4 says off; max_rate is none" in message
    assert tool("apply", f"--ifindex={host.db.ifindex}", "--quiet") == ""
    assert tool.faults() == []


@pytest.mark.parametrize(
    ("words", "check", "subject"),
    [
        ("set web buf_size=1M", "drift", "tap0"),
        ("set drain_timeout=1", "drift", None),
        ("disable web", "ignored", "tap0"),
        ("set all_guests=yes", "not_saved", None),
    ],
)
def test_what_no_file_asks_for_is_reported_once(tool, apply, words, check, subject):
    apply(ENABLED)
    tool(*words.split())
    assert [fault[:2] for fault in tool.faults()] == [(check, subject)]
    tool("apply", "--prune")
    assert tool.faults() == []


def test_a_file_that_apply_refuses_is_a_problem(tool, apply, put):
    apply(ENABLED)
    put(FILE, ENABLED + "[guest web]\nmin_rate = 2M\nmax_rate = 1M\n")
    assert "conf:5: tap0 (web)" in tool.findings(1)["config", None]["message"]


def test_a_slip_is_a_warning_and_a_guest_of_another_host_is_not(tool, apply):
    apply(ENABLED + "[guest dbb]\n[guest db2]\n[guest mail]\n")
    ((check, _, message),) = tool.faults()
    assert check == "unmatched" and "[guest dbb]" in message


@pytest.mark.parametrize(
    "text",
    [
        ENABLED + "[guest db]\nmode = off\n",
        ENABLED + "[guest *]\nmode = off\n",
        "[host]\nall_guests = yes\n[port tap*]\nmode = off\n",
        "[bridge br0]\nenable = no\n",
    ],
)
def test_an_exclusion_that_the_file_asks_for_is_no_fault(tool, apply, text):
    apply(text)
    assert tool.faults() == []
    assert "is left alone, as ./etc/vsnoop.conf:" in tool("doctor")


def test_nor_is_a_routed_guest_or_forwarding_that_it_leaves_out(tool, kernel, host, apply):
    kernel.port("tap7")
    host.web.knobs["forwarded"], host.web.counters["pass_forwarded"] = 0, 5
    apply(ENABLED + "[port tap7]\nmode = off\n[guest web]\nforwarded = no\n")
    assert tool.faults() == []
    apply(ENABLED + "[port tap7]\nmode = off\n")
    assert [fault[0] for fault in tool.faults()] == ["pass_forwarded"]


@pytest.mark.parametrize(
    ("kind", "text", "sign"),
    [
        (None, "[port eth0]\nmode = on\n", "network card"),
        ("bond", "[port *]\nmode = on\n", "a bond"),
        ("tun", "[port eth0]\nuplink = yes\ncapacity = 1G\n", "uplink=yes"),
        ("veth", "[port *]\nmode = on\n", "only way out"),
    ],
)
def test_a_served_uplink_is_named_and_the_remedy_works(tool, host, apply, kind, text, sign):
    host.eth0.kind = kind
    apply(ENABLED + text)
    finding = tool.findings(0)["served_uplink", "eth0"]
    assert sign in finding["message"]
    tool(*finding["fix"].split()[1:])
    assert tool.faults() == []


def test_a_veth_that_the_file_names_is_a_guests(tool, apply):
    apply(ENABLED + "[port eth0]\nmode = on\n")
    assert tool.faults() == []


@pytest.mark.parametrize(
    ("counters", "warned"),
    [
        ({"pass_no_flow": 700}, True),
        ({"pass_no_flow": 700, "flows_picked_up": 20}, False),
        ({"pass_no_flow": 700, "data_bytes": 10**9}, False),
        ({"pass_no_flow": 700, "pass_diverted": 5}, False),
    ],
)
def test_data_that_is_never_answered_on_its_port(tool, host, apply, counters, warned):
    apply(ENABLED)
    host.web.counters = counters
    host.db.counters = {"unseen_bytes": 10**6}
    finding = tool.findings(0).get(("replies_elsewhere", "tap0"), {})
    assert bool(finding) == warned
    assert "tap1" not in finding.get("message", ""), "that is another guest's"
