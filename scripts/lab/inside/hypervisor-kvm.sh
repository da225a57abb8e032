# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Guests of KVM. Each migration makes a new QEMU, with its own directory and taps.

start_hypervisor() { modprobe -a tun vhost_net kvm-amd; }

# launch GUEST GENERATION BRIDGE [QEMU_ARGUMENT...]
launch() {
	local number=$1 name=$1.$2 directory=$GUESTS/$1/$2 bridge=$3 vhost

	shift 3
	vhost=$(< "$GUESTS/$number/vhost")
	mkdir "$directory"
	ip -batch - <<-EOF
		tuntap add tap$name mode tap vnet_hdr
		tuntap add ctl$name mode tap vnet_hdr
		link set tap$name $(master "$bridge") up
		link set ctl$name master control up
	EOF
	taskset -c "$GUEST_CPU" qemu-system-x86_64 -accel kvm -cpu host -M pc -bios qboot.rom \
		-smp "$LAB_GUEST_CPUS" -m "$LAB_GUEST_MEMORY" -nodefaults -no-reboot -display none \
		-daemonize -pidfile "$directory/pid" \
		-monitor "unix:$directory/monitor,server=on,wait=off" \
		-serial "file:$LAB_OUT/guest-g$name.log" \
		-kernel "$LAB_LINUX_IMAGE" -initrd "$LAB_GUEST_INITRAMFS" \
		-append "console=ttyS0 $LAB_LINUX_ARGUMENTS guest=$number" \
		-netdev "tap,id=net,ifname=tap$name,script=no,downscript=no,vhost=$vhost" \
		-device "virtio-net-pci,netdev=net,romfile=,mac=52:54:00:00:00:0$number" \
		-netdev "tap,id=ctl,ifname=ctl$name,script=no,downscript=no,vhost=on" \
		-device "virtio-net-pci,netdev=ctl,romfile=,mac=52:54:00:00:01:0$number" "$@"
}

generation() { echo "$(< "$GUESTS/$1/generation")"; }
signal() { kill "-$2" "$(< "$GUESTS/$1/$(generation "$1")/pid")"; }

# monitor GUEST GENERATION COMMAND
monitor() { echo "$3" | socat -t 60 - "unix-connect:$GUESTS/$1/$2/monitor"; }

guest_start() {
	echo 0 > "$GUESTS/$1/generation"
	echo "$LAB_VHOST" > "$GUESTS/$1/vhost"
	launch "$1" 0 br0
}

guest_stop() {
	local name

	name=$1.$(generation "$1")
	signal "$1" KILL
	ip link del "tap$name"
	ip link del "ctl$name"
}

guest_pause() { signal "$1" STOP; }
guest_resume() { signal "$1" CONT; }
guest_port() { echo "tap$1.$(generation "$1")"; }

migrated() {
	case $(monitor "$1" "$2" "info migrate") in
	*"status: completed"*) return 0 ;;
	*"status: failed"*) die "the migration of guest $1 failed" ;;
	*) return 1 ;;
	esac
}

guest_migrate() {
	local old new channel=unix:$GUESTS/$1/migration

	old=$(generation "$1")
	new=$((old + 1))
	launch "$1" $new "${2:-br0}" -incoming "$channel"
	monitor "$1" "$old" "migrate_set_parameter downtime-limit 2000" > /dev/null
	monitor "$1" "$old" "migrate -d $channel" > /dev/null
	await "the migration of guest $1" migrated "$1" "$old"
	guest_stop "$1"
	echo $new > "$GUESTS/$1/generation"
}
