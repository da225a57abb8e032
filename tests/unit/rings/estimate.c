// SPDX-License-Identifier: GPL-2.0
/* The ring estimate, against a model of a driver's queue. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <cmocka.h>

#include "rings/estimate.h"

static void the_estimate_follows_a_queue_while_the_counters_wrap(void **state)
{
	u32 offered = -5000U, driver = -300U, queued = 0, units;
	struct vs_estimate estimate = { .gone = offered, .offset = driver - offered };

	srandom(1);
	for (int step = 0; step < 10000; step++) {
		units = random() % 50;
		offered += units;
		queued += units;
		units = random() % (queued + 1);
		driver += units;
		queued -= units;
		/* An ACK may tell of a part of what has left before the driver is asked. */
		vs_estimate_passed(&estimate, offered, offered - queued - random() % (units + 1));
		assert_int_equal(vs_estimate_sync(&estimate, offered, driver), queued);
	}
}

static void packets_that_only_the_driver_counted_do_not_hide_later_ones(void **state)
{
	struct vs_estimate estimate = {};

	assert_int_equal(vs_estimate_sync(&estimate, 10, 25), 0);
	assert_int_equal(vs_estimate_sync(&estimate, 14, 25), 4);
}

static void an_ack_corrects_for_packets_that_never_reached_the_driver(void **state)
{
	struct vs_estimate estimate = {};

	assert_int_equal(vs_estimate_sync(&estimate, 100, 1), 99);
	assert_int_equal(vs_estimate_passed(&estimate, 103, 100), 99);
	assert_int_equal(vs_estimate_sync(&estimate, 103, 1), 3);
	assert_int_equal(vs_estimate_sync(&estimate, 103, 3), 1);
}

static void only_tickets_of_waiting_packets_count(void **state)
{
	struct vs_estimate estimate = { .gone = -2U };

	assert_false(vs_estimate_has(&estimate, 5, -2U));
	assert_true(vs_estimate_has(&estimate, 5, -1U));
	assert_true(vs_estimate_has(&estimate, 5, 3));
	assert_false(vs_estimate_has(&estimate, 5, 4));
	assert_int_equal(vs_estimate_passed(&estimate, 3, -3U), 0);
	assert_int_equal(vs_estimate_passed(&estimate, 3, 4), 0);
	assert_int_equal(estimate.gone, -2U);
}

static void paced_data_waits_unless_it_can_never_fit(void **state)
{
	u32 limit = vs_estimate_limit(40, VS_GIVE_PACED);

	assert_int_equal(vs_estimate_admit(5, 5, limit, VS_GIVE_PACED), VS_ADMIT_ALL);
	assert_int_equal(vs_estimate_admit(limit, 5, limit, VS_GIVE_PACED), VS_ADMIT_NONE);
	assert_int_equal(vs_estimate_admit(limit + 1, 5, limit, VS_GIVE_PACED), VS_ADMIT_PART);
	assert_int_equal(vs_estimate_admit(limit + 1, 0, limit, VS_GIVE_PACED), VS_ADMIT_NONE);
}

static void the_first_data_of_a_flow_has_room_kept_for_it(void **state)
{
	u32 limit = vs_estimate_limit(40, VS_GIVE_FIRST);

	assert_in_range(limit, vs_estimate_limit(40, VS_GIVE_PACED) + 1, 39);
	assert_int_equal(vs_estimate_admit(6, 5, limit, VS_GIVE_FIRST), VS_ADMIT_PART);
	assert_int_equal(vs_estimate_admit(1, 0, limit, VS_GIVE_FIRST), VS_ADMIT_FORCED);
}

int main(int argc, char **argv)
{
	static const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_estimate_follows_a_queue_while_the_counters_wrap),
		cmocka_unit_test(packets_that_only_the_driver_counted_do_not_hide_later_ones),
		cmocka_unit_test(an_ack_corrects_for_packets_that_never_reached_the_driver),
		cmocka_unit_test(only_tickets_of_waiting_packets_count),
		cmocka_unit_test(paced_data_waits_unless_it_can_never_fit),
		cmocka_unit_test(the_first_data_of_a_flow_has_room_kept_for_it),
	};

	cmocka_set_test_filter(argv[1]);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
