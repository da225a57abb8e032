// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <math.h>
#include <strings.h>

#include "config/units.h"

/* Only suffixes with @shown are written. They come first, smallest first. */
struct suffix {
	const char *name;
	__u64 factor;
	bool shown;
};

static const struct suffix counts[] = {
	{ "", 1, true }, { "k", 1000 }, { "M", 1000000 }, {}
};

static const struct suffix sizes[] = {
	{ "B", 1, true }, { "KiB", 1ULL << 10, true }, { "MiB", 1ULL << 20, true },
	{ "GiB", 1ULL << 30, true }, { "TiB", 1ULL << 40, true },
	{ "", 1 }, { "K", 1ULL << 10 }, { "M", 1ULL << 20 }, { "G", 1ULL << 30 },
	{ "T", 1ULL << 40 }, { "kB", 1000 }, { "MB", 1000000 }, { "GB", 1000000000 },
	{ "TB", 1000000000000 }, {}
};

static const struct suffix seconds[] = {
	{ "s", 1, true }, { "min", 60, true }, { "h", 3600, true }, { "d", 86400, true },
	{ "", 1 }, { "sec", 1 }, { "second", 1 }, { "seconds", 1 }, { "m", 60 }, { "minute", 60 },
	{ "minutes", 60 }, { "hour", 3600 }, { "hours", 3600 }, { "day", 86400 }, { "days", 86400 },
	{}
};

static const struct suffix milliseconds[] = {
	{ "ms", 1, true }, { "s", 1000, true },
	{ "", 1000 }, { "sec", 1000 }, { "m", 60000 }, { "min", 60000 }, { "h", 3600000 }, {}
};

/* "Mbps" is bits, as most people mean it. tc alone takes it for bytes. */
static const struct suffix rates[] = {
	{ "bit/s", 1, true }, { "kbit/s", 1000, true }, { "Mbit/s", 1000000, true },
	{ "Gbit/s", 1000000000, true },
	{ "bit", 1 }, { "kbit", 1000 }, { "Mbit", 1000000 }, { "Gbit", 1000000000 },
	{ "bps", 1 }, { "kbps", 1000 }, { "Mbps", 1000000 }, { "Gbps", 1000000000 },
	{ "b/s", 1 }, { "kb/s", 1000 }, { "Mb/s", 1000000 }, { "Gb/s", 1000000000 },
	{ "kb", 1000 }, { "Mb", 1000000 }, { "Gb", 1000000000 },
	{ "k", 1000 }, { "M", 1000000 }, { "G", 1000000000 }, {}
};

static const struct {
	const struct suffix *suffixes;
	const char *complaint;
} units[] = {
	[UNIT_COUNT] = { counts, "is not a count such as 50000 or 50k" },
	[UNIT_BYTES] = { sizes, "is not a size such as 65536, 64K, 8MiB or 1.5G" },
	[UNIT_SECONDS] = { seconds, "is not a whole number of seconds such as 30, 30s or 5min" },
	[UNIT_MILLISECONDS] = { milliseconds, "is not a time such as 500ms, 1.5, 30s or 5min" },
	[UNIT_BITS_PER_SECOND] = { rates, "is not a rate such as 500kbit, 100Mbps or 2.5G" },
};

/* Letter case does not count in a suffix, except that MB/s and MBps mean bytes. */
static bool is_byte_rate(const char *suffix)
{
	const char *b = strchr(suffix, 'B');

	return b && strncasecmp(b, "bit", 3);
}

/* Returns NULL, or what is wrong as the end of a sentence about @text. */
const char *unit_parse(enum unit unit, const char *text, __u64 *value)
{
	const struct suffix *suffix = units[unit].suffixes;
	__u64 digits = 0, divisor = 1;
	bool point = false, overflow = false;

	if (!isdigit((unsigned char)*text))
		return units[unit].complaint;
	for (;; text++) {
		if (*text == '.' && !point && isdigit((unsigned char)text[1])) {
			point = true;
			continue;
		}
		if (!isdigit((unsigned char)*text))
			break;
		overflow |= __builtin_mul_overflow(digits, 10, &digits);
		overflow |= __builtin_add_overflow(digits, *text - '0', &digits);
		overflow |= __builtin_mul_overflow(divisor, point ? 10 : 1, &divisor);
	}
	text += strspn(text, " \t");
	if (unit == UNIT_BITS_PER_SECOND && is_byte_rate(text))
		return "reads as bytes; give the rate in bits, as in 100Mbit or 100Mbps";
	/* Zero needs no unit. */
	if (!*text && !digits && !overflow) {
		*value = 0;
		return NULL;
	}
	while (suffix->name && strcasecmp(suffix->name, text))
		suffix++;
	/* 10.000 is ten thousand in much of the world. */
	if (!suffix->name || (point && suffix->factor == 1))
		return units[unit].complaint;
	if (overflow || __builtin_mul_overflow(digits, suffix->factor, &digits))
		return "has too many digits";
	/* Half a byte does not matter, but 0.6 seconds must not become none. */
	if (digits % divisor && unit != UNIT_BYTES)
		return units[unit].complaint;
	*value = digits / divisor;
	return NULL;
}

/* unit_parse() reads the result back as the same value. */
char *unit_exact(enum unit unit, __u64 value)
{
	const struct suffix *suffix = units[unit].suffixes;

	while (value && suffix[1].shown && value % suffix[1].factor == 0)
		suffix++;
	return format("%llu%s", value / suffix->factor, suffix->name);
}

/* Three digits at most. Returns NULL for a value that is not a number. */
char *unit_rounded(enum unit unit, double value)
{
	const struct suffix *suffix = units[unit].suffixes;
	bool whole;

	if (!isfinite(value))
		return NULL;
	while (suffix[1].shown && value / suffix->factor >= 999.5)
		suffix++;
	value /= suffix->factor;
	whole = value >= 99.95 || (suffix->factor == 1 && unit != UNIT_MILLISECONDS);
	return format("%.*f %s", !whole, value, suffix->name);
}
