/* The monitor's screen, from top to bottom. */
#include <math.h>
#include <string.h>

#include "client/explain.h"
#include "client/fields.h"
#include "ctl/monitor/monitor.h"

#define MIN_COLUMNS 40
#define MIN_ROWS 12
#define VALUE_COLUMN 12
#define GAUGE_WIDTH 20
#define EVENT_ROWS 4 /* kept from the cells: a gap, a heading and two events */
#define YEAR_LENGTH 5
#define DATE_LENGTH 11

static enum style style_of_level(const char *level) {
        if (strcmp(level, "fault") == 0 || strcmp(level, "fault_raised") == 0)
                return STYLE_FAULT;
        if (strcmp(level, "warning") == 0 || strcmp(level, "warning_raised") == 0)
                return STYLE_WARNING;
        return STYLE_PLAIN;
}

static void draw_title(const struct watch *watch) {
        const char *name = watch_name(watch);
        bool simulated = field_flag(watch_status(watch), "simulated");
        const char *right = simulated ? "  simulated   q quits " : "  q quits ";

        screen_print(0, 0, STYLE_TITLE, " %-*s", screen_columns(), "");
        screen_print(0, 1, STYLE_TITLE, "%s", name ? name : "bmsd");
        screen_print(0, screen_columns() - (int) strlen(right), STYLE_TITLE, "%s", right);
}

static int draw_verdict(const json_t *words, int row) {
        enum style style = style_of_level(field_text(words, "level"));
        size_t count = field_count(words, "conditions"), shown = 0;
        int end = row + 1 + screen_rows() / 6;
        int at = screen_print(row, 1, style == STYLE_PLAIN ? STYLE_GOOD : style, "%s",
                              field_text(words, "headline"));
        int headline_row = row++;

        for (; shown < count && row < end; shown++) {
                const json_t *condition = field_item(words, "conditions", shown);
                int column = screen_print(row, 1, style_of_level(field_text(condition, "level")), "%s",
                                          field_text(condition, "name"));

                screen_print(row++, column, STYLE_PLAIN, ": %s", field_text(condition, "meaning"));
                if (field_text(condition, "remedy")[0] && row < end)
                        screen_print(row++, 3, STYLE_PLAIN, "%s", field_text(condition, "remedy"));
        }
        if (shown < count)
                screen_print(headline_row, at, STYLE_PLAIN, " (%zu more in bmsctl status)", count - shown);
        return row;
}

static void draw_path(int row, const char *label, bool enabled, const char *words) {
        screen_print(row, 1, STYLE_FAINT, "%s", label);
        screen_print(row, VALUE_COLUMN, enabled ? STYLE_PLAIN : STYLE_FAULT, "%s", words);
}

static int draw_pack(const json_t *status, const json_t *words, int row) {
        double soc_pct = field_number(status, "state_of_charge"),
               soh_pct = field_number(status, "state_of_health");
        double voltage_v = field_number(status, "voltage"), current_a = field_number(status, "current");
        json_auto_t *on_cells = field_cell_temperatures(status);
        struct range temperatures = field_range(on_cells, "temperatures");
        enum style gauge_style = field_lists(status, "warnings", "battery_low") ? STYLE_FAULT : STYLE_BAR;
        int gauge_width = screen_columns() < 60 ? GAUGE_WIDTH / 2 : GAUGE_WIDTH;

        screen_print(row, 1, STYLE_FAINT, "SOC");
        int at = screen_bar(row, VALUE_COLUMN, gauge_style, gauge_width, soc_pct / 100);
        at = screen_print(row, at + 1, STYLE_STRONG, "%s", phrase_number(soc_pct, 1, " %").text);
        if (!isnan(soh_pct))
                at = screen_print(row, at + 2, STYLE_PLAIN, "health %.0f %%", soh_pct);
        screen_print(row++, at + 2, STYLE_PLAIN, "%s", phrase_time_left(status).text);

        screen_print(row, 1, STYLE_FAINT, "Pack");
        at = screen_print(row, VALUE_COLUMN, STYLE_STRONG, "%s   %s   %s",
                          phrase_number(voltage_v, 2, " V").text, phrase_number(current_a, 1, " A").text,
                          phrase_number(voltage_v * current_a / 1000, 2, " kW").text);
        screen_print(row++, at + 3, STYLE_PLAIN, "%s to %s", phrase_number(temperatures.lowest, 1, "").text,
                     phrase_number(temperatures.highest, 1, screen_glyph(" °C", " C")).text);
        draw_path(row++, "Charge", field_flag(status, "charge_enabled"), field_text(words, "charge"));
        draw_path(row++, "Discharge", field_flag(status, "discharge_enabled"),
                  field_text(words, "discharge"));
        return row;
}

/* The year never fits, and the day only on a wide screen. */
static const char *shorten_time(const char *date_and_time) {
        if (strlen(date_and_time) <= DATE_LENGTH)
                return date_and_time;
        if (screen_columns() >= 100)
                return date_and_time + YEAR_LENGTH;
        return date_and_time + DATE_LENGTH;
}

static void draw_events(const json_t *events, int row) {
        if (row + 1 >= screen_rows())
                return;
        screen_print(row++, 1, STYLE_STRONG, "Events");
        for (size_t i = json_array_size(events); i > 0 && row < screen_rows(); i--, row++) {
                const json_t *event = json_array_get(events, i - 1);
                struct phrase when = phrase_event_time(event);
                int at = screen_print(row, 1, STYLE_FAINT, "%s ", shorten_time(when.text));

                at = screen_print(row, at, style_of_level(field_text(event, "kind")), "%s",
                                  field_text(event, "name"));
                screen_print(row, at, STYLE_PLAIN, ": %s", field_text(event, "message"));
        }
}

static int draw_live(const json_t *status, const json_t *events) {
        json_auto_t *words = explain(status, events);
        int gap = screen_rows() >= 20, row = draw_verdict(words, 1);

        row = draw_pack(status, words, row + gap) + gap;
        return row + monitor_draw_cells(status, row, screen_rows() - row - gap * EVENT_ROWS) + gap;
}

void monitor_draw(const struct watch *watch) {
        const json_t *status = watch_status(watch);

        screen_erase();
        if (screen_columns() < MIN_COLUMNS || screen_rows() < MIN_ROWS) {
                screen_print(0, 0, STYLE_PLAIN, "Needs %dx%d", MIN_COLUMNS, MIN_ROWS);
        } else if (status) {
                draw_title(watch);
                draw_events(watch_events(watch), draw_live(status, watch_events(watch)));
        } else {
                draw_title(watch);
                screen_print(1, 1, STYLE_FAULT, "No live data: %s", watch_problem(watch));
                screen_print(2, 1, STYLE_PLAIN, "The readings return when bmsd does.");
                if (watch_events(watch))
                        draw_events(watch_events(watch), 4);
        }
        screen_show();
}
