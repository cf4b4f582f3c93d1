#include "can/report.h"

#include <math.h>

#include "client/fields.h"
#include "core/protect/fault.h"

/* Of the coldest and the hottest sensor, the inverter gets the one further from this. */
#define COMFORTABLE_C 20.0

static unsigned alarms_in(const json_t *status, const char *key, unsigned unlisted) {
        unsigned alarms = 0;

        for (size_t i = 0; i < field_count(status, key); i++) {
                enum fault fault = fault_from_name(text_of(field_item(status, key, i)));
                enum alarm alarm = fault < FAULT_COUNT ? fault_rules[fault].alarm : ALARM_GENERAL;

                alarms |= ALARM_BIT(ALARM_GENERAL) | (alarm == ALARM_GENERAL ? unlisted : ALARM_BIT(alarm));
        }
        return alarms;
}

static double positive_or(const json_t *status, const char *key, double otherwise) {
        double value = field_number(status, key);

        return value > 0 ? value : otherwise;
}

static double least_comfortable_c(struct range sensors) {
        if (sensors.lowest + sensors.highest < 2 * COMFORTABLE_C)
                return sensors.lowest;
        return sensors.highest;
}

static unsigned alarms_to_raise(const json_t *status) {
        if (!status)
                return ALARM_BIT(ALARM_GENERAL) | ALARM_BIT(ALARM_INTERNAL);
        return alarms_in(status, "faults", ALARM_BIT(ALARM_INTERNAL));
}

static void take(struct report *report, const json_t *status) {
        struct range cells = field_range(status, "cell_voltages"),
                     sensors = field_range(status, "temperatures");

        *report = (struct report){
                .charge_limit_v = positive_or(status, "charge_voltage_limit", report->charge_limit_v),
                .discharge_limit_v =
                        positive_or(status, "discharge_voltage_limit", report->discharge_limit_v),
                .capacity_ah = positive_or(status, "capacity", report->capacity_ah),
                .charge_limit_a = positive_or(status, "charge_current_limit", 0),
                .discharge_limit_a = positive_or(status, "discharge_current_limit", 0),
                .soc_pct = field_number(status, "state_of_charge"),
                .soh_pct = field_number(status, "state_of_health"),
                .voltage_v = field_number(status, "voltage"),
                .current_a = field_number(status, "current"),
                .lowest_cell_v = cells.lowest,
                .highest_cell_v = cells.highest,
                .temperature_c = least_comfortable_c(sensors),
                .lowest_c = sensors.lowest,
                .highest_c = sensors.highest,
                .alarms = alarms_to_raise(status),
                .warnings = alarms_in(status, "warnings", 0),
        };
}

struct report report_initial(double charge_limit_v) {
        struct report report = { .charge_limit_v = charge_limit_v,
                                 .discharge_limit_v = NAN,
                                 .capacity_ah = NAN };

        take(&report, NULL);
        return report;
}

bool report_update(struct report *report, const json_t *status) {
        bool too_high = fmax(field_number(status, "charge_voltage_limit"), field_number(status, "voltage")) >
                        HIGHEST_PACK_V;

        take(report, too_high ? NULL : status);
        return !too_high;
}
