#include "inverter/report.h"

#include <math.h>
#include <string.h>

/* Keeps 53.2 V from rounding down to 53.1 V by its binary form. */
#define SLACK 1e-6
#define MIN_CURRENT_A 0.1
/* Some inverters stop charging at 100 %, which would cut absorption short. */
#define MAX_CHARGING_SOC_PCT 99.0

/* An alarm halts some inverters altogether. That would black out a house because its pack is too cold to
 * charge, and keep an empty pack from being charged, so a limit of 0 A does the job where it can. */
static bool needs_alarm(enum fault fault) {
        const struct fault_rule *rule = &fault_rules[fault];

        if (fault == FAULT_CELL_UNDERVOLTAGE)
                return false;
        return rule->opens != OPENS_CHARGE || rule->defaults.latch;
}

static unsigned bits_of(enum fault fault, unsigned unlisted) {
        enum alarm alarm = fault < FAULT_COUNT ? fault_rules[fault].alarm : ALARM_GENERAL;

        return ALARM_BIT(ALARM_GENERAL) | (alarm == ALARM_GENERAL ? unlisted : ALARM_BIT(alarm));
}

static void take_conditions(struct report *report, const json_t *status) {
        report->alarms = status ? 0 : bits_of(FAULT_COUNT, ALARM_BIT(ALARM_INTERNAL));
        report->warnings = 0;
        for (size_t i = 0; i < field_count(status, "faults"); i++) {
                enum fault fault = fault_from_name(text_of(field_item(status, "faults", i)));

                if (fault == FAULT_COUNT || needs_alarm(fault))
                        report->alarms |= bits_of(fault, ALARM_BIT(ALARM_INTERNAL));
                else
                        report->warnings |= bits_of(fault, 0);
        }
        for (size_t i = 0; i < field_count(status, "warnings"); i++)
                report->warnings |= bits_of(fault_from_name(text_of(field_item(status, "warnings", i))), 0);
}

static double positive_or(const json_t *status, const char *key, double otherwise) {
        double value = field_number(status, key);

        return value > 0 ? value : otherwise;
}

static double known_or(const json_t *status, const char *key, double otherwise) {
        double value = field_number(status, key);

        return isnan(value) ? otherwise : value;
}

/* The mean is NaN unless every item is known. */
static struct reading_list list_of(const json_t *status, const char *key) {
        struct reading_list list = { .range = field_range(status, key), .mean = NAN };
        size_t count = field_count(status, key);
        double sum = 0;

        for (size_t i = 0; i < count; i++) {
                double value = number_of(field_item(status, key, i));

                sum += value;
                if (list.count < MAX_LISTED_READINGS)
                        list.values[list.count++] = value;
        }
        if (count > 0)
                list.mean = sum / (double) count;
        return list;
}

/* A bank lists the cells of one pack after those of another. */
static size_t cells_in_series(const json_t *status) {
        for (size_t i = 0; i < field_count(status, "packs"); i++) {
                double cells = field_number(field_item(status, "packs", i), "cells");

                if (cells > 0)
                        return (size_t) cells;
        }
        return field_count(status, "cell_voltages");
}

static bool charge_is_under_way(const json_t *status) {
        const char *stage = field_text(status, "charge_stage");

        return strcmp(stage, "bulk") == 0 || strcmp(stage, "absorption") == 0;
}

static struct readings readings_of(const json_t *status) {
        json_auto_t *on_cells = field_cell_temperatures(status);
        struct readings readings = { .soc_pct = field_number(status, "state_of_charge"),
                                     .voltage_v = field_number(status, "voltage"),
                                     .current_a = field_number(status, "current"),
                                     .cell_v = list_of(status, "cell_voltages"),
                                     .sensor_c = list_of(on_cells, "temperatures") };

        if (readings.cell_v.count > cells_in_series(status))
                readings.cell_v.count = cells_in_series(status);
        if (readings.soc_pct > MAX_CHARGING_SOC_PCT && charge_is_under_way(status))
                readings.soc_pct = MAX_CHARGING_SOC_PCT;
        return readings;
}

static void take_readings(struct report *report, const json_t *status) {
        const struct readings *now = &report->now;

        report->now = readings_of(status);
        if (!isnan(now->soc_pct + now->voltage_v + now->current_a + now->cell_v.mean + now->sensor_c.mean))
                report->last = *now;
        if (!isnan(now->soc_pct))
                report->last.soc_pct = now->soc_pct;
}

static void take_limits(struct report *report, const json_t *status) {
        /* A charger that follows only the voltage must stop too, and one that drains to it must not drain. */
        if (!status && report->now.voltage_v > 0)
                report->charge_limit_v = fmin(report->charge_limit_v, report->now.voltage_v);
        report->charge_limit_v = positive_or(status, "charge_voltage_limit", report->charge_limit_v);
        report->discharge_limit_v = positive_or(status, "discharge_voltage_limit", report->discharge_limit_v);
        report->charge_limit_a = positive_or(status, "charge_current_limit", 0);
        report->discharge_limit_a = positive_or(status, "discharge_current_limit", 0);
}

static void take_requests(struct report *report, const struct report_settings *settings,
                          const json_t *status) {
        double lowest_pack_v = report->now.cell_v.range.lowest * (double) cells_in_series(status);

        report->full_charge_wanted = settings->requests_full_charge && field_flag(status, "full_charge_due");
        if (isnan(settings->force_below_pct))
                return;
        /* A cell can be empty whatever the estimate says. */
        report->is_empty =
                report->discharge_limit_a < MIN_CURRENT_A && lowest_pack_v < report->discharge_limit_v;
        if (report->is_empty || report->now.soc_pct <= settings->force_below_pct)
                report->is_low = true;
        else if (report->now.soc_pct >= settings->force_until_pct)
                report->is_low = false;
}

static void take(struct report *report, const struct report_settings *settings, const json_t *status) {
        report->live = status != NULL;
        take_limits(report, status);
        take_readings(report, status);
        take_conditions(report, status);
        take_requests(report, settings, status);
        report->soh_pct = known_or(status, "state_of_health", report->soh_pct);
        report->capacity_ah = positive_or(status, "capacity", report->capacity_ah);
        report->cycles = known_or(status, "equivalent_cycles", report->cycles);
        report->charged_wh = known_or(status, "energy_charged", report->charged_wh);
        report->discharged_wh = known_or(status, "energy_discharged", report->discharged_wh);
}

struct report report_initial(const struct report_settings *settings) {
        struct report report = { .charge_limit_v = settings->fallback_v,
                                 .discharge_limit_v = NAN,
                                 .last = readings_of(NULL),
                                 .soh_pct = NAN,
                                 .capacity_ah = NAN,
                                 .charged_wh = NAN,
                                 .discharged_wh = NAN };

        take(&report, settings, NULL);
        return report;
}

bool report_update(struct report *report, const struct report_settings *settings, const json_t *status) {
        double highest_v =
                fmax(field_number(status, "charge_voltage_limit"), field_number(status, "voltage"));
        bool too_high = highest_v > settings->max_pack_v;

        take(report, settings, too_high ? NULL : status);
        return !too_high;
}

double report_steps_below(double value, double step) {
        return floor(value / step + SLACK);
}

unsigned report_flags(const struct report *report) {
        unsigned flags = 0;

        if (report_steps_below(report->discharge_limit_a, MIN_CURRENT_A) > 0)
                flags |= PERMIT_DISCHARGE;
        /* No charge is asked for that the pack may not take. */
        if (report_steps_below(report->charge_limit_a, MIN_CURRENT_A) <= 0)
                return flags;
        flags |= PERMIT_CHARGE;
        if (report->is_low)
                flags |= REQUEST_CHARGE;
        if (report->is_empty)
                flags |= REQUEST_CHARGE_NOW;
        if (report->full_charge_wanted)
                flags |= REQUEST_FULL_CHARGE;
        return flags;
}
