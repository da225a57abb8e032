# SPDX-License-Identifier: GPL-2.0
"""The ways in which a host joins its guests' ports to its device "uplink".

Addresses are the same on each. Station N has 192.0.2.N, 2001:db8::N and a MAC that ends in N: the
host is 1, the client 2, and guests start at 11.
"""

import pytest

from . import module, netlink, ovs, system, tap
from .namespace import indices, veth

HOST_MAC = "02:00:00:00:00:01"
FIRST_GUEST = 11


def mac(station):
    return f"02:00:00:00:00:{station:02}"


class Attachment:
    kind = ""  # as the module names it
    group = "conf/default"  # where its ports inherit knobs from
    routes = False

    def __init__(self, host):
        self.host = host

    def lay_uplink(self, client):
        """Makes the link between "uplink" and the client's eth0."""
        self.host.ip(veth("uplink", "eth0", client))

    def build(self):
        self.host.ip("link set uplink up")

    def open_port(self, name, station, make=tap.Tap, bridge="br0", **options):
        """Returns the tap of a guest's new port."""
        port = make(self.host, name, **options)
        self.join(name, station, bridge)
        return port

    def join(self, port, station, bridge="br0"):
        raise NotImplementedError

    def remove(self, port):
        """Takes a tap, as a toolstack does when its guest has left."""
        port.close()

    def enable(self):
        """Serves the guests' ports, where one knob does."""

    def serve(self, port):
        """Serves a port that enable() does not reach."""
        self.host.set(f"vsnoop/port/{port}/mode", "on")

    def await_notice(self, port):
        """Returns when a port that is to be served has its hooks."""

    def settle(self):
        """Returns when the host has dealt with the frames that were written to its taps."""


class LinuxBridge(Attachment):
    kind, group = "bridge", "conf/br0"

    def build(self):
        self.host.ip(
            f"link add br0 up address {HOST_MAC} type bridge mcast_snooping 0",
            "link set uplink master br0 up",
        )

    def join(self, port, station, bridge="br0"):
        self.host.ip(f"link set {port} master {bridge} up")

    def enable(self):
        self.host.set("vsnoop/conf/br0/enable", 1)

    def serve(self, port):
        pass


class Ovs(LinuxBridge):
    """A learning switch, as on XCP-ng and Proxmox."""

    kind = "ovs"
    uplink = "add-port br0 uplink"
    rules = ()

    def __init__(self, host):
        super().__init__(host)
        self.switch = ovs.Switch(host)

    def build(self):
        self.host.ip("link set uplink up")
        address = f"set bridge br0 other-config:hwaddr={HOST_MAC}"
        self.switch.vsctl("add-br br0", address, self.uplink)
        if self.rules:
            self.set_rules()

    def set_rules(self, *more):
        self.switch.set_rules(*self.rules or ["priority=0 actions=normal"], *more)

    def join(self, port, station, bridge="br0"):
        self.host.ip(f"link set {port} up")
        self.switch.vsctl(f"add-port {bridge} {port}")

    def remove(self, port):
        port.close()
        self.switch.vsctl(f"del-port {port.name}")

    def settle(self):
        self.switch.settle()


class OvsFirewall(Ovs):
    """A stateful firewall like OpenStack's: TCP passes only if conntrack finds it valid."""

    rules = (
        "priority=0 actions=normal",
        *(f"priority=10,{tcp} actions=ct(table=1,zone=7)" for tcp in ("tcp", "tcp6")),
        *(
            f"table=1,priority=10,{tcp},ct_state=+new-inv actions=ct(commit,zone=7),normal"
            for tcp in ("tcp", "tcp6")
        ),
        "table=1,priority=10,ct_state=-new+est-inv actions=normal",
        "table=1,priority=0 actions=drop",
    )


class OvsTunnel(OvsFirewall):
    """The same, with the client at the far end of a tunnel. It needs lay_uplink()."""

    protocol, udp_port = "geneve", 6081

    def lay_uplink(self, client):
        system.run("modprobe", self.protocol)
        options = f"type={self.protocol} options:remote_ip=203.0.113.2 options:key=5"
        self.uplink = f"add-port br0 tunnel -- set interface tunnel {options}"
        self.host.ip(
            veth("uplink", "wire", client),
            "link set uplink mtu 1600",
            "addr add 203.0.113.1/24 dev uplink",
        )
        client.ip(
            "link set wire mtu 1600 up",
            "addr add 203.0.113.2/24 dev wire",
            f"link add eth0 type {self.protocol} id 5 remote 203.0.113.1 dstport {self.udp_port}",
            "link set eth0 mtu 1500",
        )


class OvsVxlan(OvsTunnel):
    protocol, udp_port = "vxlan", 4789


class Routed(Attachment):
    """A route for each guest, proxy ARP and strict reverse-path filters, as with Calico."""

    kind, routes = "routed", True
    enabled = False

    def enable(self):
        self.enabled = True

    def build(self):
        for knob in "ipv4/ip_forward", "ipv4/conf/all/rp_filter", "ipv6/conf/all/forwarding":
            self.host.set(knob, 1)
        self.host.set("ipv4/conf/all/proxy_arp", 1)
        self.host.set("ipv6/conf/all/proxy_ndp", 1)
        self.prepare("uplink")
        self.host.ip(
            f"link set uplink address {HOST_MAC} up",
            "addr add 192.0.2.1/24 dev uplink",
            "addr add 2001:db8::1/64 dev uplink nodad",
        )

    def prepare(self, device):
        self.host.set(f"ipv6/conf/{device}/disable_ipv6", 0)
        for family in "ipv4", "ipv6":
            self.host.set(f"{family}/neigh/{device}/proxy_delay", 0)

    def join(self, port, station, bridge=None):
        # Before the route, or held data could be sent to the port while it is not yet served.
        if self.enabled and module.loaded():
            self.serve(port)
        self.prepare(port)
        self.host.ip(
            f"link set {port} address {self.gateway_mac(station)} up",
            f"addr add 2001:db8::1/128 dev {port} nodad",
            f"route replace 192.0.2.{station} dev {port}",
            f"route replace 2001:db8::{station} dev {port}",
            f"neigh replace proxy 2001:db8::{station} dev uplink",
            f"neigh replace proxy 2001:db8::2 dev {port}",
        )

    @staticmethod
    def gateway_mac(station):
        return f"02:00:00:00:01:{station:02}"


class Redirected(Attachment):
    """What Kata does: the guest takes the uplink's MAC, and tc joins the two. So there is one guest
    for each uplink."""

    kind = "tc"

    def open_port(self, name, station, make=tap.Tap, bridge=None, **options):
        """Guests after the first get an uplink of their own, which leads nowhere."""
        if station != FIRST_GUEST:
            self.host.ip(veth(f"uplink{station}", f"far{station}"), f"link set far{station} up")
        return super().open_port(name, station, make, **options)

    def join(self, port, station, bridge=None):
        uplink = "uplink" if station == FIRST_GUEST else f"uplink{station}"
        self.host.set(f"ipv6/conf/{port}/disable_ipv6", 1)
        self.host.ip(f"link set {uplink} address {mac(station)} up", f"link set {port} up")
        self.host.tc(*self.redirect(port, uplink), *self.redirect(uplink, port))

    def build(self):
        self.host.set("ipv6/conf/uplink/disable_ipv6", 1)
        super().build()

    @staticmethod
    def redirect(source, target):
        """The priority is the one that the kernel gives to a first filter, such as Kata's."""
        match = "protocol all prio 49152 u32 match u8 0 0"
        return (
            f"qdisc replace dev {source} ingress",
            f"filter add dev {source} ingress {match} action mirred egress redirect dev {target}",
        )

    def remove(self, port):
        port.close()
        self.host.tc("filter del dev uplink ingress prio 49152")

    def serve(self, port):
        super().serve(port)
        self.await_notice(port)

    def await_notice(self, port):
        system.wait_until(
            lambda: netlink.port(self.host, port).attachment == "tc", "the redirect to be noticed"
        )

    def classifiers(self, device):
        """Whether the module has any on a device."""
        shown = self.host.tc(*(f"filter show dev {device} {way}" for way in ("ingress", "egress")))
        return "vsnoop" in shown


class Macvtap(Attachment):
    """What libvirt calls direct."""

    kind = "macvtap"

    def open_port(self, name, station, make=tap.Tap, bridge=None, **options):
        index = next(indices)
        where = f"link uplink name {name} index {index} address {mac(station)}"
        self.host.set("ipv6/conf/default/disable_ipv6", 1)
        self.host.ip(f"link add {where} type macvtap", f"link set {name} allmulticast on up")
        return make(self.host, name, path=f"/dev/tap{index}", **options)

    def remove(self, port):
        port.close()
        self.host.ip(f"link del {port.name}")


ATTACHMENTS = {
    "bridge": LinuxBridge,
    "ovs": Ovs,
    "ovs-ct": OvsFirewall,
    "ovs-geneve": OvsTunnel,
    "ovs-vxlan": OvsVxlan,
    "routed": Routed,
    "tc": Redirected,
    "macvtap": Macvtap,
}


def over(*names):
    """Runs a test on these attachments, in place of the Linux bridge alone."""
    return pytest.mark.parametrize("attachment", names)


# For tests of the fixture "bridge", and of "net". Scripted packets cannot use a tunnel.
each_scripted = over("bridge", "ovs-ct", "routed", "tc", "macvtap")
each_real = over("bridge", "ovs-geneve", "routed", "tc", "macvtap")
