# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the host's scripts share, and the functions of the chosen hypervisor.

GUESTS=/run/lab/guests
GUEST_CPU=$((LAB_CPUS - 1))
export GUESTS GUEST_CPU

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

progress() {
	[ "$LAB_VERBOSE" = 0 ] || echo "lab: $*" >&2
}

# await WHAT COMMAND...: repeats the command until it succeeds.
await() {
	local what=$1 deadline=$((SECONDS + 300))

	shift
	until "$@"; do
		[ $SECONDS -lt $deadline ] || die "gave up waiting for $what"
		sleep 0.5
	done
}

# configure_namespace NAME HOST_NUMBER
configure_namespace() {
	ip -netns "$1" -batch - <<-EOF
		addr add 192.0.2.$2/24 dev eth0
		addr add 2001:db8::$2/64 dev eth0 nodad
		link set lo up
		link set eth0 up
	EOF
}

# shellcheck source=scripts/lab/inside/agent.sh
. "$LAB_INSIDE/agent.sh"
# shellcheck source=scripts/lab/inside/attachments.sh
. "$LAB_INSIDE/attachments.sh"
# shellcheck source=/dev/null
. "$LAB_INSIDE/hypervisor-$LAB_HYPERVISOR.sh"
