// SPDX-License-Identifier: GPL-2.0
#include "path/account.h"

#define COUNTER_NAME(id, name, meaning) #name,

struct vs_account vs_host_account;
DECLARE_WAIT_QUEUE_HEAD(vs_drain_waiters);

const char *const vs_counter_names[VS_NR_COUNTERS] = { VS_COUNTERS(COUNTER_NAME) };

int vs_account_init(struct vs_account *account)
{
	account->counters = alloc_percpu(struct vs_counters);
	return account->counters ? 0 : -ENOMEM;
}

void vs_account_free(struct vs_account *account)
{
	WARN_ON(atomic_long_read(&account->memory) || atomic_long_read(&account->flows));
	free_percpu(account->counters);
}
