/* SPDX-License-Identifier: GPL-2.0 */
/* Writes JSON to standard output, a line for each document. @key is NULL outside objects. */
#ifndef CTL_JSON_H
#define CTL_JSON_H

#include "util.h"

void json_object(const char *key);
void json_array(const char *key);
void json_end(void);
void json_string(const char *key, const char *value);
void json_number(const char *key, __u64 value);
void json_real(const char *key, double value);
void json_bool(const char *key, bool value);

#endif
