// SPDX-License-Identifier: GPL-2.0
#include "commands/commands.h"
#include "kernel/report.h"
#include "output/json.h"
#include "output/summary.h"

int cmd_pvtcp(void)
{
	struct report report;

	report_load(&report, MODULE_PVTCP);
	if (options.json) {
		json_object(NULL);
		json_string("version", report.version);
		json_string("steal_source", report.backend);
		json_values("knobs", &report.knobs);
		json_values("counters", &report.counters);
		json_end();
	} else {
		say("PVTCP %s is %s; steal time comes from %s.", report.version,
		    value_of(&report.knobs, "enable") ? "on" : "off (net.pvtcp.enable)",
		    report.backend);
		report_print_values(&report.counters);
	}
	report_free(&report);
	return EXIT_SUCCESS;
}
