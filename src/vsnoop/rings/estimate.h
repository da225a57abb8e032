/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The arithmetic of the ring estimate, without kernel calls. Units are packets or bytes, and
 * all counts wrap. What was offered to the driver, less what has left it, is what waits.
 */
#ifndef VS_RINGS_ESTIMATE_H
#define VS_RINGS_ESTIMATE_H

#include "core/env.h"

/**
 * struct vs_estimate - no lock: a race only blurs it
 * @gone: how many of the offered units are known to have left
 * @offset: what the driver's counter is ahead of @gone
 */
struct vs_estimate {
	u32 gone;
	u32 offset;
};

enum vs_admission {
	VS_ADMIT_ALL,
	VS_ADMIT_NONE,
	VS_ADMIT_PART,		/* as much as is free */
	VS_ADMIT_FORCED,	/* one segment, if none was forced lately */
};

/* Resynchronises with the driver's count of what has left. Returns the units that wait. */
static inline u32 vs_estimate_sync(struct vs_estimate *estimate, u32 offered, u32 driver_count)
{
	u32 gone = vs_later(driver_count - READ_ONCE(estimate->offset), READ_ONCE(estimate->gone));

	gone = vs_earlier(gone, offered);
	WRITE_ONCE(estimate->offset, driver_count - gone);
	WRITE_ONCE(estimate->gone, gone);
	return offered - gone;
}

/* A ticket is the count of offered units just after a packet. Is it among the @used that wait? */
static inline bool vs_estimate_has(const struct vs_estimate *estimate, u32 used, u32 ticket)
{
	return ticket - READ_ONCE(estimate->gone) - 1 < used;
}

/* The packet with @ticket has left, and so have all before it. Returns the units that are news. */
static inline u32 vs_estimate_passed(struct vs_estimate *estimate, u32 offered, u32 ticket)
{
	u32 gone = READ_ONCE(estimate->gone);

	if (!vs_between(ticket, gone, offered))
		return 0;
	WRITE_ONCE(estimate->gone, ticket);
	return ticket - gone;
}

/* How far to fill a ring. The rest is for packets that pass, and flows with nothing in flight. */
static inline u32 vs_estimate_limit(u32 size, enum vs_urgency urgency)
{
	return size - (urgency == VS_GIVE_PACED ? size / 4 : size / 8);
}

/* For a packet of @need units, when @free of @limit are left. */
static inline enum vs_admission vs_estimate_admit(u32 need, u32 free, u32 limit,
						  enum vs_urgency urgency)
{
	if (need <= free)
		return VS_ADMIT_ALL;
	if (urgency == VS_GIVE_PACED)
		return need > limit && free ? VS_ADMIT_PART : VS_ADMIT_NONE;
	return free ? VS_ADMIT_PART : VS_ADMIT_FORCED;
}

#endif
