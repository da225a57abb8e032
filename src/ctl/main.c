// SPDX-License-Identifier: GPL-2.0
/* vsnoopctl: controls and watches the modules. */
#include <errno.h>
#include <limits.h>
#include <locale.h>

#include "commands/commands.h"

static const struct command commands[] = {
	{ "status", cmd_status, "", 0, INT_MAX, "[TARGET...]",
	  "Show the bridges and guests, and whether they are served",
	  "status\nstatus --json web1" },
	{ "enable", cmd_enable, "oSqt", 1, INT_MAX, "TARGET...",
	  "Serve the guests of a bridge, or the guest behind a port",
	  "enable --observe br0\nenable --save br0\nenable --save tap3" },
	{ "disable", cmd_disable, "Sqt", 1, INT_MAX, "TARGET...",
	  "Deliver what is held, then leave a bridge or guest alone",
	  "disable br0\ndisable --save db1\ndisable --save 'guest:test-*'" },
	{ "set", cmd_set, "Sqt", 1, INT_MAX, "[TARGET] KNOB=VALUE...",
	  "Change knobs of the host, a bridge or a guest",
	  "set --save all_guests=yes\nset max_memory=2G idle_timeout=1h\n"
	  "set --save br0 buf_size=32MiB\nset db1 eager=yes" },
	{ "apply", cmd_apply, "fcDUIqt", 0, 0, "",
	  "Set what /etc/vsnoop.conf and its drop-ins say",
	  "apply\napply --check --file new.conf\napply --prune --diff" },
	{ "drain", cmd_drain, "Hqt", 0, INT_MAX, "TARGET... [-- COMMAND...]",
	  "Stop early ACKs and deliver what is held, as before a migration",
	  "drain web1 -- xl migrate web1 host2\ndrain --host --timeout 1min\ndrain pod1/tap0" },
	{ "resume", cmd_resume, "Hq", 0, INT_MAX, "TARGET...",
	  "Undo a drain",
	  "resume web1\nresume --host" },
	{ "watch", cmd_watch, "t", 0, 0, "",
	  "Drain each guest that migrates or is saved; the service runs this",
	  "watch\nwatch --timeout 2s" },
	{ "flows", cmd_flows, "sapm", 0, INT_MAX, "[TARGET...]",
	  "List the tracked connections",
	  "flows web1 --port 443\nflows --state active --address 192.0.2.0/24" },
	{ "stats", cmd_stats, "AeP", 0, INT_MAX, "[TARGET...]",
	  "Show the counters",
	  "stats --explain web1\nstats --prometheus" },
	{ "top", cmd_top, "inr", 0, INT_MAX, "[TARGET...]",
	  "Watch each guest's traffic live",
	  "top\ntop --json --interval 10s --count 1" },
	{ "bandwidth", cmd_bandwidth, "Sq", 0, INT_MAX, "[TARGET [KNOB=VALUE]]...",
	  "Show or set each guest's share of the uplink",
	  "bandwidth eth0 uplink=yes\nbandwidth --save web1 min_rate=100Mbit\nbandwidth" },
	{ "pvtcp", cmd_pvtcp, "", 0, 0, "",
	  "In a guest: show its absences, and the TCP timers that waited",
	  "pvtcp" },
	{ "pairs", cmd_pairs, "q", 0, INT_MAX, "[allow|deny] [GUEST...]",
	  "In dom0: show or choose the guests that may share memory",
	  "pairs allow web1 db1\npairs deny web1\npairs" },
	{ "xway", cmd_xway, "", 0, 0, "",
	  "In a guest: list its channels, and count fall-backs to TCP",
	  "xway" },
	{ "doctor", cmd_doctor, "", 0, 0, "",
	  "Find out why traffic is not accelerated, and how to fix it",
	  "doctor" },
	{}
};

int main(int argc, char **argv)
{
	const struct command *command;
	int status;

	setlocale(LC_CTYPE, "C.UTF-8");
	command = options_parse(argc, argv, commands);
	status = command ? command->run() : EXIT_SUCCESS;
	if (fflush(stdout) || ferror(stdout))
		fail(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
	return status;
}
