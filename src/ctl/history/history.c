/* Reads the database's public views, so it works whether or not bmsd runs. */
#include "ctl/history/history.h"

#include <stdio.h>
#include <string.h>

#include "ctl/archive.h"
#include "ctl/ctl.h"
#include "io/kernel.h"
#include "store/record.h"

static const struct history_quantity quantities[] = {
        { "cells", "cell_history", "voltage", "cell", "V", 4 },
        { "temperatures", "temperature_history", "temperature", "sensor", "C", 1 },
        { "voltage", "pack_history", "voltage", NULL, "V", 3 },
        { "current", "pack_history", "current", NULL, "A", 3 },
        { "soc", "pack_history", "soc", NULL, "%", 2 },
};

/* Finest first. */
static const struct resolution {
        const char *name, *suffix;
        int64_t period_ms, longest_range_ms;
} resolutions[] = {
        { "full", "", 1, 6 * MS_PER_HOUR },
        { "minute", "_minute", MS_PER_MINUTE, 168 * MS_PER_HOUR },
        { "hour", "_hour", MS_PER_HOUR, INT64_MAX },
};

static const char *quantity_choice(unsigned index) {
        return index < COUNT_OF(quantities) ? quantities[index].name : NULL;
}

static const char *resolution_choice(unsigned index) {
        return index < COUNT_OF(resolutions) ? resolutions[index].name : NULL;
}

struct wishes {
        const char *state_dir, *from, *to, *numbers, *show, *resolution;
        bool csv, json;
};

struct selection {
        struct history_query query;
        const struct resolution *resolution; /* NULL to choose */
        bool all_numbers, numbers[MAX_CELLS + 1];
};

/* A time that was not given is NEVER. */
static bool read_time(const char *text, int64_t now_ms, int64_t *ret_ms) {
        *ret_ms = NEVER;
        if (!text)
                return true;
        return history_parse_time(text, now_ms, ret_ms);
}

static int read_range(const struct wishes *wishes, struct history_query *query) {
        static const char forms[] =
                "now, a time ago such as 90m, 12h or 7d, or a date such as \"2026-03-01 14:30\"";
        int64_t now_ms = kernel_wall_ms();

        if (!read_time(wishes->from, now_ms, &query->from_ms))
                return usage_error("--from and --to take %s", forms);
        if (!read_time(wishes->to, now_ms, &query->to_ms))
                return usage_error("--from and --to take %s", forms);

        bool has_both_ends = wishes->from && wishes->to;
        if (has_both_ends && query->from_ms > query->to_ms)
                return usage_error("--from is later than --to");
        return -1;
}

static int read_wishes(const struct wishes *wishes, struct selection *selection) {
        struct history_query *query = &selection->query;

        for (size_t i = 0; i < COUNT_OF(quantities); i++)
                if (strcmp(quantities[i].name, wishes->show) == 0)
                        query->quantity = &quantities[i];
        for (size_t i = 0; wishes->resolution && i < COUNT_OF(resolutions); i++)
                if (strcmp(resolutions[i].name, wishes->resolution) == 0)
                        selection->resolution = &resolutions[i];
        selection->all_numbers = !wishes->numbers;
        if (wishes->csv && wishes->json)
                return usage_error("choose one of --csv and --json");
        if (wishes->numbers && !query->quantity->subject)
                return usage_error("--cells does not apply to --show %s", wishes->show);
        if (wishes->numbers && !history_parse_numbers(wishes->numbers, selection->numbers))
                return usage_error("--cells takes numbers from 1 to %d, such as 1,5-8", MAX_CELLS);
        return read_range(wishes, query);
}

/* The label nearest to one end of a range, or NEVER. */
static int64_t find_label_ms(sqlite3 *db, const struct resolution *resolution, int64_t from_ms, int64_t to_ms,
                             bool last) {
        STATEMENT *query = NULL;
        int64_t label_ms = NEVER;
        char sql[160];

        snprintf(sql, sizeof(sql), "SELECT %s(time_ms) FROM pack_history%s WHERE time_ms BETWEEN ? AND ?",
                 last ? "max" : "min", resolution->suffix);
        if (statement_prepare(db, sql, &query) != SQLITE_OK)
                return NEVER;
        sqlite3_bind_int64(query, 1,
                           from_ms == NEVER ? NEVER : period_start_ms(from_ms, resolution->period_ms));
        sqlite3_bind_int64(query, 2, to_ms);
        if (sqlite3_step(query) == SQLITE_ROW && sqlite3_column_type(query, 0) != SQLITE_NULL)
                label_ms = sqlite3_column_int64(query, 0);
        return label_ms;
}

/* An open end is the newest record and not the clock, so a stopped daemon or a simulation shows too. */
static void complete_range(sqlite3 *db, struct history_query *query) {
        for (size_t i = 0; query->to_ms == NEVER && i < COUNT_OF(resolutions); i++)
                query->to_ms = find_label_ms(db, &resolutions[i], query->from_ms, INT64_MAX, true);
        if (query->to_ms == NEVER)
                query->to_ms = query->from_ms == NEVER ? kernel_wall_ms() : query->from_ms;
        if (query->from_ms != NEVER)
                return;
        query->from_ms = query->to_ms - MS_PER_HOUR;

        int64_t oldest_ms = find_label_ms(db, &resolutions[1], NEVER, query->to_ms, false);
        if (oldest_ms > query->from_ms)
                query->from_ms = oldest_ms;
}

/* The finest that suits the length of the range, and still reaches as far back as the next. */
static const struct resolution *choose_resolution(sqlite3 *db, const struct history_query *query) {
        const struct resolution *fine = resolutions;

        for (; fine + 1 < resolutions + COUNT_OF(resolutions); fine++) {
                int64_t first_ms = find_label_ms(db, fine, query->from_ms, query->to_ms, false);
                int64_t coarse_ms = find_label_ms(db, fine + 1, query->from_ms, query->to_ms, false);

                if (query->to_ms - query->from_ms > fine->longest_range_ms)
                        continue;
                if (first_ms == NEVER)
                        continue;
                if (coarse_ms == NEVER || first_ms < coarse_ms + 2 * fine[1].period_ms)
                        break;
        }
        return fine;
}

static int prepare_rows(sqlite3 *db, struct selection *selection) {
        static const char *const prefixes[] = { "min_", "mean_", "max_" };
        struct history_query *query = &selection->query;
        const struct history_quantity *quantity = query->quantity;
        const struct resolution *resolution =
                selection->resolution ? selection->resolution : choose_resolution(db, query);
        sqlite3_str *sql = sqlite3_str_new(db);

        query->resolution = resolution->name;
        query->summarised = resolution->period_ms > 1;
        sqlite3_str_appendf(sql, "SELECT time_ms, time, %s", quantity->subject ? quantity->subject : "0");
        for (size_t i = 0; i < COUNT_OF(prefixes); i++)
                sqlite3_str_appendf(sql, ", %s%s", query->summarised ? prefixes[i] : "", quantity->column);
        sqlite3_str_appendf(
                sql, " FROM %s%s WHERE time_ms BETWEEN %lld AND %lld", quantity->view, resolution->suffix,
                (long long) period_start_ms(query->from_ms, resolution->period_ms), (long long) query->to_ms);
        if (!selection->all_numbers) {
                sqlite3_str_appendf(sql, " AND %s IN (0", quantity->subject);
                for (unsigned number = 1; number <= MAX_CELLS; number++)
                        if (selection->numbers[number])
                                sqlite3_str_appendf(sql, ",%u", number);
                sqlite3_str_appendf(sql, ")");
        }
        sqlite3_str_appendf(sql, " ORDER BY 1, 3");

        char *text = sqlite3_str_finish(sql);
        int r = text ? statement_prepare(db, text, &query->rows) : SQLITE_NOMEM;
        sqlite3_free(text);
        return r;
}

static int show(sqlite3 *db, const char *path, const struct wishes *wishes, struct selection *selection) {
        const struct history_query *query = &selection->query;
        size_t count = 0;

        complete_range(db, &selection->query);

        int r = prepare_rows(db, selection);
        if (r == SQLITE_OK) {
                if (wishes->csv)
                        count = history_print_csv(query);
                else if (wishes->json)
                        count = history_print_json(query);
                else
                        count = history_plot(query);
                r = sqlite3_finalize(query->rows);
        }
        if (r != SQLITE_OK) {
                fprintf(stderr, "bmsctl: %s: %s\n", path, sqlite3_errmsg(db));
                return EXIT_FAILURE;
        }
        if (count > 0 || wishes->csv || wishes->json)
                return EXIT_SUCCESS;
        fputs("bmsctl: no readings match; try a wider --from and --to, or other --cells\n", stderr);
        return EXIT_FAILURE;
}

static int open_and_show(const struct wishes *wishes, struct selection *selection) {
        CLEANUP(archive_done) struct archive archive;

        if (archive_open(&archive, wishes->state_dir) < 0)
                return command_failed("%s", archive.problem);
        return show(archive.db, archive.path, wishes, selection);
}

static int run(struct request *request) {
        struct wishes wishes = { .state_dir = request->target.state_dir, .show = "cells" };
        struct selection selection = { 0 };
        const struct command_option options[] = {
                { "from", 'f', "TIME", "such as 12h, 7d or 2026-03-01; default an hour before --to",
                  .text = &wishes.from },
                { "to", 't', "TIME", "default the newest record", .text = &wishes.to },
                { "cells", 'c', "LIST", "which cells or sensors, such as 1,5-8; default all",
                  .text = &wishes.numbers },
                { "show", 's', "WHAT", "what to plot; default cells", .text = &wishes.show,
                  .choice = quantity_choice },
                { "resolution", 'r', "STEP", "default to suit the range", .text = &wishes.resolution,
                  .choice = resolution_choice },
                { "csv", .help = "print CSV instead of a plot", .flag = &wishes.csv },
                { "state-dir", 0, "DIR", "where history.db is; default " DEFAULT_STATE_DIR,
                  .text = &wishes.state_dir },
                { 0 },
        };
        int status = request_parse(request, options);

        wishes.json = request->json;
        if (status < 0)
                status = read_wishes(&wishes, &selection);
        if (status >= 0)
                return status;
        return open_and_show(&wishes, &selection);
}

const struct command history_command = {
        .name = "history", .summary = "plot or export what was recorded", .needs_files = true, .run = run
};
