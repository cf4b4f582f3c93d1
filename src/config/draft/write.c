#include "config/draft/write.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static void write_pack(FILE *out, const struct plan *plan) {
        fprintf(out,
                "# Written by bmsctl init for %u %s cells of %g Ah, on the board %s.\n"
                "# bmsd.conf(5) explains every setting. Voltages are per cell.\n"
                "#\n"
                "# The limits are cautious ones for the chemistry, but only your cells' maker knows your "
                "cells.\n"
                "# Compare everything marked CHECK with their datasheet, or with your board.\n\n"
                "# CHECK: cells that are in parallel count as one, and their capacities add up.\n"
                "pack: { cells = %u; capacity_ah = %g; cell_model = \"%s\"; };\n\n",
                plan->cells, plan->chemistry->words, plan->capacity_ah, plan->board, plan->cells,
                plan->capacity_ah, plan->chemistry->name);
}

static void write_voltage(FILE *out, const char *key, const struct voltage_levels *levels) {
        fprintf(out, "  %-18s { warn_v = %.2f; trip_v = %.2f; release_v = %.2f; delay_ms = 1000; };\n", key,
                levels->warn_v, levels->trip_v, levels->release_v);
}

static void write_current(FILE *out, const char *key, const struct plan *plan, enum path path) {
        fprintf(out, "  %-22s { trip_a = %g; delay_ms = 1000; };", key, plan->trip_a[path]);
        if (plan->held_by_board[path])
                fputs("  # all that the board is known to carry", out);
        fputc('\n', out);
}

static void write_temperature(FILE *out, const char *key, struct temperature_levels levels) {
        fprintf(out, "  %-27s { trip_c = %g; release_c = %g; delay_ms = 2000; };\n", key, levels.trip_c,
                levels.release_c);
}

static void write_protection(FILE *out, const struct plan *plan) {
        fputs("# Beyond a trip level, bmsd switches charging or discharging off. It switches on again at "
              "the\n"
              "# release level.\n"
              "protection: {\n"
              "  # CHECK: trip_v must not lie beyond the charge and discharge cut-off voltages.\n",
              out);
        if (plan->narrowed_by_board)
                fputs("  # These are narrower than usual, so that they lie within the range that the board "
                      "reads.\n",
                      out);
        write_voltage(out, "cell_overvoltage:", &plan->over);
        write_voltage(out, "cell_undervoltage:", &plan->under);
        fputs("\n  # CHECK: trip_a must not exceed the cells' maximum continuous currents, nor what your "
              "fuse,\n"
              "  # cables and switches carry.\n",
              out);
        write_current(out, "charge_overcurrent:", plan, PATH_CHARGE);
        write_current(out, "discharge_overcurrent:", plan, PATH_DISCHARGE);
        fputs("\n  # CHECK: trip_c must lie within the temperature ranges for charging and for "
              "discharging.\n",
              out);
        write_temperature(out, "charge_overtemperature:", plan->hot[PATH_CHARGE]);
        write_temperature(out, "charge_undertemperature:", plan->cold[PATH_CHARGE]);
        write_temperature(out, "discharge_overtemperature:", plan->hot[PATH_DISCHARGE]);
        write_temperature(out, "discharge_undertemperature:", plan->cold[PATH_DISCHARGE]);
        fputs("};\n\n", out);
}

static void write_limits(FILE *out, const struct plan *plan) {
        fprintf(out,
                "# What chargers and loads are asked to keep to. One that does not listen to bmsd needs the "
                "same\n"
                "# settings by hand: for the whole pack, they are %.2f V for absorption and %.2f V for "
                "float.\n"
                "limits: {\n"
                "  charge_current_a = %g;  # CHECK: not above the standard charge current\n"
                "  discharge_current_a = %g;\n"
                "  absorption_v = %.2f;\n"
                "  float_v = %.2f;\n"
                "  tail_current_a = %g;  # the pack is full once it takes less than this\n"
                "};\n\n",
                plan->cells * plan->absorption_v, plan->cells * plan->float_v, plan->current_a[PATH_CHARGE],
                plan->current_a[PATH_DISCHARGE], plan->absorption_v, plan->float_v, plan->tail_current_a);
}

static void write_hard_limits(FILE *out, const struct plan *plan) {
        fputs("\n  # The chip trips on these by itself, even if bmsd or the host has failed. They lie beyond "
              "the\n"
              "  # trip levels above; if you raise one of those, raise its partner here.\n"
              "  limits: {\n",
              out);
        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                if (!isnan(plan->hard[limit]))
                        fprintf(out, "    %s = %g;\n", config_hard_limit_name(limit), plan->hard[limit]);
        fputs("  };\n", out);
}

/* The rest relies on the layout that the examples share: a group at the top starts in the first column, its
 * members are indented by two, and no comment holds a brace. The tests load the result for every example. */

static bool starts_with(const char *text, const char *start) {
        return strncmp(text, start, strlen(start)) == 0;
}

static const char *after_line(const char *line) {
        return line + strcspn(line, "\n") + (strchr(line, '\n') ? 1 : 0);
}

/* Passes over the setting that starts on this line, and over the blank lines that follow it. */
static const char *after_setting(const char *at) {
        int depth = 0;

        for (; *at; at++) {
                if (*at == '{')
                        depth++;
                if (*at == '}')
                        depth--;
                if (*at == '\n' && depth == 0)
                        break;
        }
        return at + strspn(at, "\n");
}

static bool describes_the_examples_pack(const char *line) {
        static const char *const starts[] = { "pack:", "protection:", "limits:", "  cell_inputs =" };

        for (size_t i = 0; i < COUNT_OF(starts); i++)
                if (starts_with(line, starts[i]))
                        return true;
        return false;
}

/* Writes the line with that setting's value replaced. Returns false, and writes nothing, if it has none. */
static bool write_changed(FILE *out, const char *line, const char *key, double value) {
        const char *end = after_line(line);
        const char *at = memmem(line, (size_t) (end - line), key, strlen(key));

        if (!at)
                return false;

        const char *rest = at + strcspn(at, ";");
        fprintf(out, "%.*s%s%g%.*s", (int) (at - line), line, key, value, (int) (end - rest), rest);
        return true;
}

static void write_line(FILE *out, const struct plan *plan, const char *line) {
        if (write_changed(out, line, " floor_v = ", plan->chemistry->balancing_floor_v))
                return;
        if (write_changed(out, line, " modules = ", plan->modules))
                return;
        fwrite(line, 1, (size_t) (after_line(line) - line), out);
}

/* The hard limits come last in their group, with any comments of theirs just before. */
static bool begins_hard_limits(const char *line) {
        while (starts_with(line, "\n") || starts_with(line, "  #"))
                line = after_line(line);
        return starts_with(line, "  limits:");
}

static void write_wiring(FILE *out, const struct plan *plan, const char *line) {
        fputs("# CHECK: the rest describes the board. Every device, GPIO line, shunt, reference and "
              "thermistor\n"
              "# must be as you have wired it. The cells go on the inputs that bmsd.conf(5) gives as the "
              "default\n"
              "# of cell_inputs. The wiring is that of an example, which says of its own pack and "
              "board:\n#\n",
              out);
        for (; starts_with(line, "# "); line = after_line(line))
                fprintf(out, "#  %.*s", (int) (after_line(line) - line - 1), line + 1);
        while (*line) {
                if (describes_the_examples_pack(line)) {
                        line = after_setting(line);
                } else if (begins_hard_limits(line)) {
                        write_hard_limits(out, plan);
                        line = after_setting(strstr(line, "  limits:"));
                } else {
                        write_line(out, plan, line);
                        line = after_line(line);
                }
        }
}

char *plan_to_text(const struct plan *plan, const char *example) {
        char *text = NULL;
        size_t size = 0;
        FILE *out = open_memstream(&text, &size);

        if (!out)
                return NULL;
        write_pack(out, plan);
        write_protection(out, plan);
        write_limits(out, plan);
        write_wiring(out, plan, example);
        if (fclose(out) == 0)
                return text;
        free(text);
        return NULL;
}
