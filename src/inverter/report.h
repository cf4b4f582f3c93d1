/* From a status of org.bmsd.Pack1 to what an inverter is told, whatever the protocol. No I/O. */
#pragma once

#include "client/fields.h"
#include "core/protect/fault.h"

#define ALARM_BIT(alarm) (1U << (alarm))
/* Of each kind; the ranges cover them all. */
#define MAX_LISTED_READINGS 32

struct report_settings {
        double max_pack_v;      /* that the protocol can carry */
        double fallback_v;      /* the charge voltage limit until bmsd is heard; NaN for none */
        double force_below_pct; /* NaN never asks for a charge */
        double force_until_pct;
        bool requests_full_charge;
};

struct reading_list {
        size_t count;
        double values[MAX_LISTED_READINGS];
        double mean;
        struct range range;
};

/* NaN is not known. */
struct readings {
        double soc_pct, voltage_v, current_a;
        struct reading_list cell_v, sensor_c;
};

/* The current limits are always known. What describes the pack keeps its last value while bmsd is silent. */
struct report {
        bool live;
        double charge_limit_v, discharge_limit_v, charge_limit_a, discharge_limit_a;
        struct readings now;
        struct readings last; /* that were complete, for a protocol that cannot say "unknown" */
        double soh_pct, capacity_ah, cycles, charged_wh, discharged_wh;
        unsigned alarms, warnings;
        bool is_low, is_empty, full_charge_wanted;
};

/* The bits of Pylontech's frame 0x35C, which its RS485 protocol has too. */
enum {
        PERMIT_CHARGE = 0x80,
        PERMIT_DISCHARGE = 0x40,
        REQUEST_CHARGE_NOW = 0x20,
        REQUEST_CHARGE = 0x10,
        REQUEST_FULL_CHARGE = 0x08,
};

/* Before bmsd has been heard. */
struct report report_initial(const struct report_settings *settings);

/* With no status: zero current limits, an alarm and no readings. The same, and returns false, if the pack's
 * voltage is beyond the protocol. */
bool report_update(struct report *report, const struct report_settings *settings, const json_t *status);

unsigned report_flags(const struct report *report);

/* Rounded down to that step, which is the safe side of a current limit. */
double report_steps_below(double value, double step);
