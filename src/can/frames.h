/* The frames that low-voltage batteries send to inverters. No I/O. */
#pragma once

#include <linux/can.h>
#include <stdbool.h>
#include <stddef.h>

#include "core/protect/fault.h"

#define MAX_FRAMES 8
/* The most that 0x356 can carry. */
#define HIGHEST_PACK_V 327.67

enum protocol {
        PROTOCOL_PYLONTECH,
        PROTOCOL_SMA,
        PROTOCOL_VICTRON,
        PROTOCOL_COUNT,
};

#define ALARM_BIT(alarm) (1U << (alarm))

struct dialect {
        enum protocol protocol;
        unsigned modules;
        bool invert_current, pad;
};

/* What the inverter is told. NaN is not known; the current limits are always known. */
struct report {
        double charge_limit_v, discharge_limit_v, charge_limit_a, discharge_limit_a;
        double soc_pct, soh_pct, voltage_v, current_a, capacity_ah;
        double lowest_cell_v, highest_cell_v, temperature_c, lowest_c, highest_c;
        unsigned alarms, warnings;
};

/* PROTOCOL_COUNT for an unknown name. */
enum protocol protocol_from_name(const char *name);

/* Returns how many frames there are. One that would have to invent a value is left out. */
size_t frames_encode(const struct dialect *dialect, const struct report *report,
                     struct can_frame frames[MAX_FRAMES]);
