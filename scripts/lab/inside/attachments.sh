# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The ways to join the guests' ports to the uplink. Each has four functions: build and dismantle,
# and join and leave, which take a port and its guest's number.

HOST_MAC=52:54:00:00:ff:01

attachment() { echo "$(< /run/lab/attachment)"; }

build_attachment() {
	echo "$1" > /run/lab/attachment
	"build_$1"
}

# A hypervisor puts a new port on a Linux bridge at once. This joins it on the other attachments.
join_guest() {
	[ "$(attachment)" = bridge ] || "join_$(attachment)" "$(guest_port "$1")" "$1"
}

# Prints the words for "ip link set" that put a new port on this bridge, if that is its place.
master() { [ "$(attachment)" != bridge ] || echo "master $1"; }

set_net() { echo "$2" > "/proc/sys/net/$1"; }

give_host_addresses() {
	ip -batch - <<-EOF
		addr add 192.0.2.1/24 dev $1
		addr add 2001:db8::1/64 dev $1 nodad
		link set $1 up
	EOF
}

build_bridge() {
	ip -batch - <<-EOF
		link add br0 address $HOST_MAC type bridge
		link set uplink master br0 up
	EOF
	give_host_addresses br0
}

dismantle_bridge() { ip link del br0; }
join_bridge() { ip link set "$1" master br0 up; }
leave_bridge() { ip link set "$1" nomaster; }

# Without linux-noop the switch would delete the qdisc that shapes the link.
build_ovs() {
	if [ ! -e /run/lab/vswitch ]; then
		setsid vswitch > /run/lab/vswitch 2> "$LAB_OUT/vswitch.log" < /dev/null &
		await "Open vSwitch" grep -qs ready /run/lab/vswitch
	fi
	ip link set uplink up
	ovs-vsctl add-br br0 -- set bridge br0 other-config:hwaddr=$HOST_MAC -- \
		add-port br0 uplink qos=@qos -- --id=@qos create qos type=linux-noop > /dev/null
	give_host_addresses br0
}

dismantle_ovs() { ovs-vsctl del-br br0; }
join_ovs() { ovs-vsctl --if-exists del-port "$1" -- add-port br0 "$1"; }
leave_ovs() { ovs-vsctl del-port "$1"; }

# The host answers for the neighbours on a device's other side, so all keep their addresses.
set_proxy() {
	set_net "ipv4/conf/$1/proxy_arp" "$2"
	set_net "ipv6/conf/$1/proxy_ndp" "$2"
	set_net "ipv4/neigh/$1/proxy_delay" 0
	set_net "ipv6/neigh/$1/proxy_delay" 0
}

set_forwarding() {
	set_net ipv4/ip_forward "$1"
	set_net ipv6/conf/all/forwarding "$1"
	set_net ipv6/conf/all/proxy_ndp "$1"
}

build_routed() {
	set_forwarding 1
	set_proxy uplink 1
	give_host_addresses uplink
}

dismantle_routed() {
	set_forwarding 0
	set_proxy uplink 0
	ip addr flush dev uplink scope global
}

join_routed() {
	local other

	set_proxy "$1" 1
	{
		echo "addr replace 2001:db8::1/128 dev $1 nodad"
		echo "route replace 192.0.2.1$2 dev $1"
		echo "route replace 2001:db8::1$2 dev $1"
		echo "neigh replace proxy 2001:db8::1$2 dev uplink"
		for other in 2 1{1..9}; do
			[ "$other" = "1$2" ] || echo "neigh replace proxy 2001:db8::$other dev $1"
		done
	} | ip -batch -
}

leave_routed() {
	set_proxy "$1" 0
	ip -batch - <<-EOF
		addr del 2001:db8::1/128 dev $1
		route del 192.0.2.1$2
		route del 2001:db8::1$2
	EOF
}

# As with Kata, each guest has a veth on the bridge, whose MAC it shares.
build_tc() { build_bridge; }
dismantle_tc() { dismantle_bridge; }

redirect() {
	echo "qdisc replace dev $1 ingress"
	echo "filter add dev $1 ingress protocol all prio 49152 u32 match u8 0 0" \
		"action mirred egress redirect dev $2"
}

join_tc() {
	if [ -e "/sys/class/net/pod$2" ]; then
		tc filter del dev "pod$2" ingress prio 49152
	else
		ip link add "pod$2" address "52:54:00:00:00:0$2" type veth peer name "veth$2"
		set_net "ipv6/conf/pod$2/disable_ipv6" 1
		ip link set "veth$2" master br0 up
		ip link set "pod$2" up
	fi
	{ redirect "$1" "pod$2" && redirect "pod$2" "$1"; } | tc -batch -
}

leave_tc() {
	tc qdisc del dev "$1" ingress
	ip link del "pod$2"
}
