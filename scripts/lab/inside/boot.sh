# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The first steps of the host and of a guest, under BusyBox.

set -e
/bin/busybox --install -s /bin
export PATH=/bin
# shellcheck source=/dev/null
. /settings

mount_kernel_views() {
	mount -t proc proc "$1/proc"
	mount -t sysfs sysfs "$1/sys"
	mount -t debugfs debugfs "$1/sys/kernel/debug"
	mount -t devtmpfs devtmpfs "$1/dev"
	mkdir -p "$1/dev/pts" "$1/dev/shm"
	mount -t devpts devpts "$1/dev/pts"
	mount -t tmpfs tmpfs "$1/dev/shm"
}

# No name server can be reached, and diod refuses a client whose name it cannot look up.
write_names() {
	local n

	rm -f "$1/hosts" "$1/nsswitch.conf"
	echo "hosts: files" > "$1/nsswitch.conf"
	{
		printf '%s\n' "127.0.0.1 localhost" "::1 localhost" "192.0.2.1 host" "192.0.2.2 client"
		for n in 1 2 3 4 5 6 7 8 9; do
			printf '%s\n' "192.0.2.1$n g$n" "198.51.100.1$n g$n-control"
		done
	} > "$1/hosts"
}

# mount_root OPTIONS ROOT_SOURCE ROOT_OPTIONS OUT_SOURCE OUT_OPTIONS
# Makes /root the machine's files, with every write but those to $LAB_OUT kept in memory.
mount_root() {
	mkdir -p /lower /memory /root
	mount -t 9p -o "version=9p2000.L,$1,$3,ro,cache=loose" "$2" /lower
	mount -t tmpfs -o mode=755,size=75% tmpfs /memory
	mkdir /memory/upper /memory/work
	mount -t overlay -o lowerdir=/lower,upperdir=/memory/upper,workdir=/memory/work root /root
	mount_kernel_views /root
	mount -t tmpfs -o mode=755 tmpfs /root/run
	mkdir -p "/root$LAB_OUT" /root/run/lock /root/run/lab
	mount -t 9p -o "version=9p2000.L,$1,$5" "$4" "/root$LAB_OUT"
	ln -s /proc/self/fd /root/dev/fd
	ln -s fd/0 /root/dev/stdin
	ln -s fd/1 /root/dev/stdout
	ln -s fd/2 /root/dev/stderr
	mkdir -p /root/usr/lib/modules
	mount -t tmpfs tmpfs /root/usr/lib/modules
	ln -s "$LAB_LINUX_MODULES" /root/usr/lib/modules/
	write_names /root/etc
}

mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*.ko; do
	[ ! -e "$module" ] || insmod "$module"
done
ip link set lo up

export LAB_PATH="$LAB_INSIDE/bin:$LAB_TOOLS:$LAB_OVS/bin:/usr/sbin:/usr/bin"
export HOME=/run/lab LANG=C.UTF-8
