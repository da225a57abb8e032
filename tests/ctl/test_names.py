# SPDX-License-Identifier: GPL-2.0
"""Where the names of guests come from, and that they stay plain text."""

import errno
import json
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

ODD = b'a"\\\n\x1b[2J\xff\xe2\x80\xae$(b)'
ODD_AS_TEXT = r'a"\\x0a\x1b[2J\xff\xe2\x80\xae$(b)'
XS_HEADER, XS_ERROR = struct.Struct("4I"), 16

STATUS = """<!-- WARNING: THIS IS AN AUTO-GENERATED FILE. -->
<domstatus state='running' pid='7'>
  <domain type='kvm' id='1'>
    <name>R&amp;D 1</name>
    <metadata><name>other</name><interface><target dev='vnet9'/></interface></metadata>
    <devices>
      <disk type='file'><target dev='vda'/></disk>
      <interface type='bridge'><source bridge='br0'/><target dev='vnet0'/></interface>
      <interface type='network'><target managed='no' dev="vnet1"/></interface>
    </devices>
  </domain>
</domstatus>
"""


@pytest.fixture
def domains(probe):
    return lambda *links: json.loads(probe("domains", *links))


def test_libvirt(domains, put):
    put("run/libvirt/qemu/R&D 1.xml", STATUS)
    put("run/libvirt/qemu/R&D 1.pid", "7")
    assert domains("vnet0", "vnet1", "vnet9", "vda") == {
        "vnet0": "R&D 1", "vnet1": "R&D 1", "vnet9": None, "vda": None, "errno": 0,
    }  # fmt: skip


def test_a_broken_status_file_is_noted_and_hides_no_other(domains, put):
    put("run/libvirt/qemu/a.xml", "<domstatus><domain>")
    put("run/libvirt/qemu/b.xml", STATUS)
    assert domains("vnet0") == {"vnet0": "R&D 1", "errno": errno.EBADMSG}


def test_proxmox(domains, put):
    assert domains("tap100i0")["tap100i0"] is None
    put("etc/pve/.version")
    assert list(domains("tap100i0", "tap100", "tap100i0x").values()) == ["100", None, None, 0]


@contextmanager
def xenstored(root, nodes):
    """Answers one client. None among the nodes hangs up."""

    def serve(listener):
        with listener.accept()[0] as client, client.makefile("rb") as requests:
            while header := requests.read(XS_HEADER.size):
                kind, _, _, length = XS_HEADER.unpack(header)
                path = requests.read(length).decode().rstrip("\0")
                reply = nodes.get(path, b"ENOENT\0")
                if reply is None:
                    return
                kind = kind if path in nodes else XS_ERROR
                client.sendall(XS_HEADER.pack(kind, 0, 0, len(reply)) + reply)

    (root / "run/xenstored").mkdir(parents=True)
    with socket.socket(socket.AF_UNIX) as listener, ThreadPoolExecutor() as pool:
        listener.bind("run/xenstored/socket")
        listener.listen()
        listener.settimeout(60)
        pool.submit(serve, listener)
        yield


def test_xen(domains, root):
    nodes = {
        "/local/domain": b"0\x003\x004\x0012\x00",
        "/local/domain/0/name": b"Domain-0",
        "/local/domain/3/name": b"a-long-name",
        "/local/domain/12/name": b"db--incoming",
    }
    with xenstored(root, nodes):
        found = domains("vif3.0=3", "vif3.0-emu", "vif4.0=4", "renamed=12", "eth0")
    assert list(found.values()) == ["a-long-name", "a-long-name", None, "db", None, 0]


@pytest.mark.parametrize(
    ("reply", "error"),
    [(None, errno.ECONNRESET), (b"x" * 5000, errno.EBADMSG)],
    ids=["eof", "long"],
)
def test_a_faulty_xenstored_is_noted(domains, root, reply, error):
    with xenstored(root, {"/local/domain": b"3\0", "/local/domain/3/name": reply}):
        assert domains("vif3.0=3") == {"vif3.0": None, "errno": error}


def test_a_name_is_plain_text_in_tables_and_messages(probe, ctl):
    assert probe("table", ODD).split("\n")[1] == f"{ODD_AS_TEXT}  1"
    assert f"'{ODD_AS_TEXT}'" in ctl(ODD, status=2)


def test_wide_characters_keep_columns_aligned(probe):
    assert probe("table", "日本語") == "NAME    N\n日本語  1\n"


def test_a_name_survives_json(probe):
    text = probe("json", ODD + "é😀".encode())
    assert text.isascii() and text.isprintable()
    assert json.loads(text) == 'a"\\\n\x1b[2J\\xff\u202e$(b)é😀'


def test_promtool_accepts_the_metrics(probe, promtool):
    text = probe("prometheus", ODD)
    assert promtool("check", "metrics", text=text) == ""

    samples = [line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#")]
    values = dict(samples)
    assert len(values) == len(samples)
    assert values["vsnoop_data_bytes_total"] == "1500000"
    assert values["vsnoop_ack_delay_seconds_total"].startswith("1.5000")
    assert values['vsnoop_port_held_memory_bytes{bridge="br0",port="tap1",guest=""}'] == "3"
    assert "vsnoop_bandwidth_allocation_bytes_per_second{" in text
    assert 'vsnoop_passed_packets_total{reason="md5"}' in values
    assert f"guest={json.dumps(ODD_AS_TEXT)}" in text
