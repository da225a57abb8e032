# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Guests of Xen, named g1 and up.

start_hypervisor() {
	local tools=("$LAB_XEN"/usr/lib/xen-*) vcpu

	ln -sfn "${tools[0]}" "/usr/lib/${tools[0]##*/}"
	ln -sf "${tools[0]}"/bin/{xl,xenstored,xenconsoled,xen-init-dom0,xentop} \
		"$LAB_XEN"/usr/bin/xenstore-* /usr/sbin/
	find "$LAB_XEN" -path '*/x86_64-linux-gnu/lib*.so.*' \
		-exec ln -sf -t /usr/lib/x86_64-linux-gnu {} +
	mkdir -p /etc/xen /run/xen /run/xenstored /var/lib/xen /var/lib/xenstored /var/log/xen
	printf '%s\n' 'autoballoon="off"' "vif.default.script=\"$LAB_INSIDE/xen-vif\"" \
		> /etc/xen/xl.conf
	modprobe -a xenfs xen-evtchn xen-gntdev xen-privcmd xen-netback
	mount -t xenfs xenfs /proc/xen
	xenstored --pid-file /run/xenstored.pid
	xen-init-dom0 > /dev/null
	xenconsoled --log=guest --log-dir="$LAB_OUT"
	# The instruction clock leaps while a file is fetched, past xl's time-out for its script.
	cat "$LAB_INSIDE/xen-vif" /bin/sh /usr/sbin/xenstore-{read,write} > /dev/null
	xenstore-write /lab up
	xenstore-read /lab > /dev/null
	"$LAB_INSIDE/xen-vif" offline
	if [ "$LAB_DOM0" = shared ]; then
		xl vcpu-pin 0 all "$GUEST_CPU"
		return
	fi
	for ((vcpu = 0; vcpu < LAB_DOM0_CPUS; vcpu++)); do
		xl vcpu-pin 0 $vcpu $vcpu
	done
}

# xl reports its progress as errors, so its messages are shown only if it fails.
quiet_xl() {
	local messages

	messages=$(mktemp)
	xl "$@" &> "$messages" || die "xl $1 failed: $(< "$messages")"
}

guest_start() {
	cat > "$GUESTS/$1/config" <<-EOF
		name = "g$1"
		type = "$LAB_GUEST_TYPE"
		memory = $LAB_GUEST_MEMORY
		vcpus = $LAB_GUEST_CPUS
		tsc_mode = "native"
		cpus = "$GUEST_CPU"
		kernel = "$LAB_LINUX_IMAGE"
		ramdisk = "$LAB_GUEST_INITRAMFS"
		extra = "console=hvc0 $LAB_LINUX_ARGUMENTS guest=$1"
		vif = ["bridge=br0,mac=52:54:00:00:00:0$1", "bridge=control,mac=52:54:00:00:01:0$1"]
		on_reboot = "destroy"
	EOF
	quiet_xl create "$GUESTS/$1/config"
}

guest_stop() { quiet_xl destroy "g$1"; }
guest_pause() { xl pause "g$1"; }
guest_resume() { xl unpause "g$1"; }
guest_port() { echo "vif$(xl domid "g$1").0"; }
guest_save() { quiet_xl save "g$1" "$GUESTS/$1/image"; }

guest_restore() {
	quiet_xl restore "$GUESTS/$1/image"
	rm "$GUESTS/$1/image"
}

guest_migrate() {
	grep -q '^type = "pvh"' "$GUESTS/$1/config" || die "Debian's Xen can migrate only PVH guests"
	sed -i "s/\[\"bridge=[^,]*/[\"bridge=${2:-br0}/" "$GUESTS/$1/config"
	quiet_xl migrate -C "$GUESTS/$1/config" -s '' "g$1" 'xl migrate-receive'
}
