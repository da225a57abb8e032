// SPDX-License-Identifier: GPL-2.0
#include <stdint.h>
#include <unistd.h>

#include "output/table.h"
#include "output/text.h"

#define COLUMN_GAP 2
#define WRAP_WIDTH 80

static bool wants_colour(void)
{
	const char *no_colour = getenv("NO_COLOR");

	return !(no_colour && *no_colour) && !same(getenv("TERM"), "dumb") && isatty(STDOUT_FILENO);
}

/* Prints as much as fits into @room columns, if that is not NULL, and reduces it. */
void print_coloured(enum colour colour, const char *plain, size_t *room)
{
	int length = room ? text_fit(plain, room) : strlen(plain);

	if (colour && wants_colour())
		printf("\033[%dm%.*s\033[0m", colour, length, plain);
	else
		printf("%.*s", length, plain);
}

/* The caller has filled the first @indent columns of the first line. */
void print_wrapped(size_t indent, const char *text)
{
	char *plain = text_plain(text), *rest = plain, *word;
	size_t column = indent;

	while ((word = strsep(&rest, " "))) {
		if (!*word)
			continue;
		if (column > indent && column + 1 + text_width(word) > WRAP_WIDTH)
			column = printf("\n%*s", (int)indent, "") - 1;
		else if (column > indent)
			column += printf(" ");
		fputs(word, stdout);
		column += text_width(word);
	}
	putchar('\n');
	free(plain);
}

void table_add_coloured(struct table *table, enum colour colour, const char *text)
{
	struct cell *cell = append(&table->cells, &table->count, sizeof(*cell));

	cell->text = text_plain(text ?: "-");
	cell->colour = colour;
}

void table_add(struct table *table, const char *text)
{
	table_add_coloured(table, PLAIN, text);
}

/* Like table_add(), and frees @text. */
void table_take(struct table *table, char *text)
{
	table_add(table, text);
	free(text);
}

static void pad(size_t columns, size_t *room)
{
	for (; columns && *room; columns--, --*room)
		putchar(' ');
}

static void print_row(const struct table *table, const size_t *widths, const struct cell *row)
{
	size_t room = table->max_width ?: SIZE_MAX, gap = 0;

	for (size_t i = 0; table->headings[i]; i++) {
		size_t spare = widths[i] - text_width(row[i].text);
		bool right = table->headings[i][0] == '>';

		/* Omit a number rather than truncate it. */
		if (right && gap + widths[i] > room)
			break;
		pad(gap + (right ? spare : 0), &room);
		print_coloured(row[i].colour, row[i].text, &room);
		gap = COLUMN_GAP + (right ? 0 : spare);
	}
	putchar('\n');
}

/* Also empties the table. */
void table_print(struct table *table)
{
	struct table head = {};
	size_t *widths;

	for (const char *const *heading = table->headings; *heading; heading++)
		table_add_coloured(&head, BOLD, *heading + (**heading == '>'));
	widths = need(calloc(head.count, sizeof(*widths)));
	for (size_t i = 0; i < head.count + table->count; i++) {
		struct cell *cell = i < head.count ? &head.cells[i] : &table->cells[i - head.count];
		size_t width = text_width(cell->text);

		if (width > widths[i % head.count])
			widths[i % head.count] = width;
	}

	print_row(table, widths, head.cells);
	for (size_t i = 0; i < table->count; i += head.count)
		print_row(table, widths, &table->cells[i]);

	while (head.count)
		free(head.cells[--head.count].text);
	while (table->count)
		free(table->cells[--table->count].text);
	free(head.cells);
	free(table->cells);
	table->cells = NULL;
	free(widths);
}
