#include "ctl/init/summary.h"

#include <stdio.h>
#include <string.h>

#include "client/fields.h"
#include "config/reader/reader.h"
#include "config/reader/units.h"
#include "ctl/ctl.h"

#define SHELL_SAFE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:,=@"

// clang-format off
static const struct {
        enum fault fault;
        const char *against;
} trip_checks[] = {
        { FAULT_CELL_OVERVOLTAGE,           "at most the charge cut-off voltage" },
        { FAULT_CELL_UNDERVOLTAGE,          "at least the discharge cut-off voltage" },
        { FAULT_CHARGE_OVERCURRENT,         "at most the continuous charge current" },
        { FAULT_DISCHARGE_OVERCURRENT,      "at most the continuous discharge current" },
        { FAULT_CHARGE_UNDERTEMPERATURE,    "within the range for charging" },
        { FAULT_CHARGE_OVERTEMPERATURE,     "within the range for charging" },
        { FAULT_DISCHARGE_UNDERTEMPERATURE, "within the range for discharging" },
        { FAULT_DISCHARGE_OVERTEMPERATURE,  "within the range for discharging" },
};
// clang-format on

static void add_check(json_t *checks, const char *setting, double value, const char *against) {
        const char *unit_after_space = setting_unit(setting);

        json_array_append_new(checks, json_pack("{ss sf ss ss}", "setting", setting, "value", value, "unit",
                                                unit_after_space + 1, "must_be", against));
}

static json_t *list_checks(const struct pack_settings *pack) {
        json_t *checks = json_array();
        char path[SETTING_PATH_MAX];

        for (size_t i = 0; i < COUNT_OF(trip_checks); i++) {
                enum fault fault = trip_checks[i].fault;

                add_check(checks, config_level_path(fault, "trip", path), pack->protection.faults[fault].trip,
                          trip_checks[i].against);
        }
        add_check(checks, "limits.charge_current_a", pack->limits.current_a[PATH_CHARGE],
                  "at most the standard charge current");
        return checks;
}

static json_t *list_notes(const struct draft *draft) {
        const struct plan *plan = &draft->plan;
        json_t *notes = json_array();

        if (plan->held_by_board[PATH_CHARGE] || plan->held_by_board[PATH_DISCHARGE])
                json_array_append_new(
                        notes,
                        json_string("The cells could carry more current, but the board is not known to."));
        if (plan->narrowed_by_board)
                json_array_append_new(
                        notes,
                        json_string("The voltage limits are narrowed to the range that the board reads."));
        if (!draft->config.board.protector.present)
                json_array_append_new(notes, json_string("This board has no protection IC, so it needs a "
                                                         "watchdog relay as well as a fuse."));
        if (draft->config.board.on_stop == STOP_HOLD)
                json_array_append_new(
                        notes,
                        json_string(
                                "The pack stays switched on while bmsd is stopped; see switches.on_stop."));
        json_array_append_new(notes, json_string("Check the devices, GPIO lines and shunt at the end of the "
                                                 "file against your wiring."));
        return notes;
}

/* The caller frees it. */
static char *next_command(const char *path) {
        char *text = NULL;
        size_t size = 0;
        FILE *out = open_memstream(&text, &size);

        if (!out)
                return NULL;

        const char *quote = path[strspn(path, SHELL_SAFE)] ? "'" : "";
        fprintf(out, "sudo bmsctl probe --config %s", quote);
        for (; *path; path++)
                if (*path == '\'')
                        fputs("'\\''", out);
                else
                        fputc(*path, out);
        fputs(quote, out);
        fclose(out);
        return text;
}

static void print_check(const json_t *check) {
        char value[48];

        snprintf(value, sizeof(value), "%g %s", field_number(check, "value"), field_text(check, "unit"));
        printf("  %s = %s\n      must be %s\n", field_text(check, "setting"), value,
               field_text(check, "must_be"));
}

int init_print_summary(const struct draft *draft, const char *path, bool as_json) {
        const struct plan *plan = &draft->plan;
        CLEANUP(freep) char *next = next_command(path);
        json_auto_t *checks = list_checks(&draft->config.pack);
        json_auto_t *notes = list_notes(draft);

        if (!next)
                return EXIT_FAILURE;
        if (as_json) {
                json_auto_t *answer = json_pack(
                        "{sb so ss ss si sf sO sO so}", "ok", true, "file", text_to_json(path), "board",
                        plan->board, "chemistry", plan->chemistry->name, "cells", plan->cells, "capacity_ah",
                        plan->capacity_ah, "check", checks, "notes", notes, "next", text_to_json(next));

                return print_json(answer);
        }
        printf("Wrote %s for %u %s cells of %g Ah, on the board %s.\n\n", path, plan->cells,
               plan->chemistry->words, plan->capacity_ah, plan->board);
        puts("Check these against your cells' datasheet, and edit any that it does not allow:");
        for (size_t i = 0; i < json_array_size(checks); i++)
                print_check(json_array_get(checks, i));
        putchar('\n');
        for (size_t i = 0; i < json_array_size(notes); i++)
                puts(text_of(json_array_get(notes, i)));
        printf("\nThen try it against the board, which switches nothing on:\n  %s\n", next);
        return EXIT_SUCCESS;
}
