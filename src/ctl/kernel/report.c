// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>

#include "kernel/report.h"

static void on_report(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *attributes[VSNOOP_A_MAX + 1];
	struct report *report = context;

	if (report->version)
		return;
	nl_index_message(reply, GENL_HDRLEN, attributes, VSNOOP_A_MAX);
	report->version = copy(nl_string(attributes[VSNOOP_A_VERSION]));
	report->backend = copy(nl_string(attributes[VSNOOP_A_BACKEND]) ?: "");
	values_read(&report->knobs, reply, VSNOOP_A_KNOB);
	values_read(&report->gauges, reply, VSNOOP_A_GAUGE);
	values_read(&report->counters, reply, VSNOOP_A_COUNTER);
}

void report_load(struct report *report, enum module module)
{
	int error;

	*report = (struct report){};
	error = module_dump(module, VSNOOP_CMD_GET, OWN_NETNS, on_report, report);
	if (error || !report->version)
		module_refused(module, error ?: -EBADMSG, "read the module's state");
}

void report_free(struct report *report)
{
	values_free(&report->knobs);
	values_free(&report->gauges);
	values_free(&report->counters);
	free(report->version);
	free(report->backend);
}

void report_print_values(const struct values *values)
{
	for (size_t i = 0; i < values->count; i++)
		say("%-22s %15llu", values->all[i].name, values->all[i].number);
}
