/* Trips as text. */
#include <math.h>
#include <string.h>

#include "client/explain.h"
#include "client/fields.h"
#include "ctl/events.h"
#include "ctl/trips/trips.h"

#define COLUMNS 78

static struct phrase phrase_duration(double seconds) {
        struct phrase phrase = { "an unknown time" };
        double whole_s = round(seconds);
        double minutes = floor(whole_s / 60);
        double hours = floor(minutes / 60);

        if (seconds < 10)
                snprintf(phrase.text, sizeof(phrase.text), "%.1f s", seconds);
        else if (minutes < 1)
                snprintf(phrase.text, sizeof(phrase.text), "%.0f s", whole_s);
        else if (hours < 1)
                snprintf(phrase.text, sizeof(phrase.text), "%.0f min %02.0f s", minutes,
                         whole_s - 60 * minutes);
        else if (!isnan(seconds))
                snprintf(phrase.text, sizeof(phrase.text), "%.0f h %02.0f min", hours, minutes - 60 * hours);
        return phrase;
}

static bool has_outcome(const json_t *object, const char *outcome) {
        return strcmp(field_text(object, "outcome"), outcome) == 0;
}

/* Breaks it at spaces, and indents the further lines. */
static void print_paragraph(FILE *out, const char *start, const char *text) {
        int indent = (int) strlen(start);
        size_t room = COLUMNS - strlen(start);

        while (*text) {
                size_t length = strlen(text);
                const char *space = length > room ? memrchr(text, ' ', room + 1) : NULL;

                if (space)
                        length = (size_t) (space - text);
                print_plain_line(out, "%*s%.*s", indent, start, (int) length, text);
                text += length;
                text += strspn(text, " ");
                start = "";
        }
}

static void print_list_line(FILE *out, const char *start, const json_t *fault) {
        struct phrase lasted = phrase_duration(field_number(fault, "lasted_s"));
        char where[48] = "", ending[64] = "";

        if (field_text(fault, "subject")[0] && field_number(fault, "number") > 0)
                snprintf(where, sizeof(where), ", %s %.0f", field_text(fault, "subject"),
                         field_number(fault, "number"));
        if (has_outcome(fault, "cleared"))
                snprintf(ending, sizeof(ending), ": cleared after %s", lasted.text);
        else if (has_outcome(fault, "restarted"))
                snprintf(ending, sizeof(ending), ": until a restart after %s", lasted.text);
        else if (has_outcome(fault, "not_cleared"))
                snprintf(ending, sizeof(ending), ": not cleared");
        print_plain_line(out, "%-25s  %s%s%s", start, field_text(fault, "name"), where, ending);
}

void trips_print_list(FILE *out, const json_t *trips) {
        fprintf(out, "Trip  %-19s  Fault\n", "Time");
        for (size_t i = 0; i < json_array_size(trips); i++) {
                const json_t *trip = json_array_get(trips, i);
                char start[80];

                snprintf(start, sizeof(start), "%4.0f  %s", field_number(trip, "trip"),
                         phrase_event_time(trip).text);
                for (size_t fault = 0; fault < field_count(trip, "faults"); fault++)
                        print_list_line(out, fault == 0 ? start : "", field_item(trip, "faults", fault));
        }
}

static void print_path(FILE *out, const json_t *path) {
        const char *activity = strcmp(field_text(path, "path"), "charge") == 0 ? "Charging" : "Discharging";
        struct phrase off = phrase_duration(field_number(path, "off_s"));
        const char *was = field_flag(path, "was_off_before") ? "was off already, and stayed off" : "was off";

        if (has_outcome(path, "back_on"))
                fprintf(out, "  %s %s for %s.\n", activity, was, off.text);
        else if (has_outcome(path, "still_off"))
                fprintf(out, "  %s %s up to the newest record, %s later.\n", activity, was, off.text);
        else if (has_outcome(path, "off_at_least"))
                fprintf(out, "  %s %s for at least %s; the later scans are no longer kept.\n", activity, was,
                        off.text);
        else if (has_outcome(path, "stayed_on"))
                fprintf(out, "  The switch for %s still read as on in the black box.\n",
                        field_text(path, "path"));
        else
                fprintf(out, "  %s: the records do not show how long it was off.\n", activity);
}

static void print_ending(FILE *out, const json_t *fault) {
        struct phrase lasted = phrase_duration(field_number(fault, "lasted_s"));

        if (has_outcome(fault, "cleared"))
                print_plain_line(out, "  %s cleared after %s.", field_text(fault, "name"), lasted.text);
        else if (has_outcome(fault, "restarted"))
                print_plain_line(out, "  %s lasted until bmsd was started again, %s later.",
                                 field_text(fault, "name"), lasted.text);
}

static const char *switch_word(const json_t *scan, const char *column) {
        double enabled = field_number(scan, column);

        if (isnan(enabled))
                return "?";
        return enabled > 0 ? "on" : "OFF";
}

static struct phrase reading(const json_t *scan, const char *column, int decimals) {
        return phrase_number(field_number(scan, column), decimals, "");
}

static void print_scans(FILE *out, const json_t *trip) {
        if (field_count(trip, "scans") == 0) {
                fputs("\nIts black box is no longer kept.\n", out);
                return;
        }
        fputs("\nFrom its black box\n"
              "     Time  Current       Cells in V    Sensors in °C  Charging  Discharging\n"
              "     in s     in A   lowest highest  coldest hottest\n",
              out);
        for (size_t i = 0; i < field_count(trip, "scans"); i++) {
                const json_t *scan = field_item(trip, "scans", i);

                fprintf(out, "%c %7.2f %8s %8s %7s %8s %7s  %-8s  %s\n",
                        field_number(scan, "after_s") == 0 ? '>' : ' ', field_number(scan, "after_s"),
                        reading(scan, "current", 1).text, reading(scan, "lowest_v", 3).text,
                        reading(scan, "highest_v", 3).text, reading(scan, "coldest_c", 1).text,
                        reading(scan, "hottest_c", 1).text, switch_word(scan, "charge_enabled"),
                        switch_word(scan, "discharge_enabled"));
        }
}

static bool ends_at_the_trip(const json_t *trip) {
        const json_t *last = field_item(trip, "scans", field_count(trip, "scans") - 1);

        return field_number(last, "after_s") <= 0;
}

static void print_faults(FILE *out, const json_t *trip) {
        for (size_t i = 0; i < field_count(trip, "faults"); i++) {
                const json_t *fault = field_item(trip, "faults", i);
                char text[512];

                snprintf(text, sizeof(text), "%s: %s", field_text(fault, "name"),
                         field_text(fault, "message"));
                print_paragraph(out, "  ", text);
        }
}

void trip_print_explanation(FILE *out, const json_t *trip) {
        fprintf(out, "Trip %.0f, at %s\n", field_number(trip, "trip"), phrase_event_time(trip).text);
        print_faults(out, trip);
        for (size_t i = 0; i < field_count(trip, "faults"); i++)
                print_ending(out, field_item(trip, "faults", i));
        for (size_t i = 0; i < field_count(trip, "paths"); i++)
                print_path(out, field_item(trip, "paths", i));
        if (field_count(trip, "earlier_events") > 0) {
                fputs("\nIn the quarter of an hour before\n", out);
                print_events(out, "  ", json_object_get(trip, "earlier_events"));
        }
        print_scans(out, trip);
        if (ends_at_the_trip(trip))
                fputs("It ends at the trip. Either the host stopped then, or bmsd has yet to store the\n"
                      "rest, which takes up to a minute.\n",
                      out);
        if (field_count(trip, "advice") > 0)
                fputs("\nWhat to look at\n", out);
        for (size_t i = 0; i < field_count(trip, "advice"); i++)
                print_paragraph(out, "  - ", text_of(field_item(trip, "advice", i)));
}
