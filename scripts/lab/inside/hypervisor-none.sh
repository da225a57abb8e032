# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Network namespaces in the place of guests.

start_hypervisor() { :; }

guest_start() {
	ip netns add "g$1"
	ip link add "vif$1.0" type veth peer name eth0 address "52:54:00:00:00:0$1" netns "g$1"
	ip -batch - <<< "link set vif$1.0 $(master br0) up"
	configure_namespace "g$1" "1$1"
	ip netns exec "g$1" taskset -c "$GUEST_CPU" xfer serve &> /dev/null &
}

guest_stop() {
	ip netns pids "g$1" | xargs -r kill
	ip link del "vif$1.0"
	ip netns del "g$1"
}

guest_answers() { [ -n "$(ip netns exec "g$1" ss -Hlt sport 5001)" ]; }
guest_run() { ip netns exec "g$1" "${@:2}"; }
guest_port() { echo "vif$1.0"; }
