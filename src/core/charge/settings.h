/* The group "limits" of the config. */
#pragma once

#include "core/charge/current_table.h"
#include "core/protect/fault.h"

/* Voltages are for one cell. */
struct limits_settings {
        double current_a[PATH_COUNT];
        struct current_point table[PATH_COUNT][MAX_CURRENT_POINTS];
        double absorption_v, float_v, rebulk_v;
        double charger_error_v; /* how far the charger's voltmeter may differ from bmsd's */
        double tail_current_a;
        unsigned absorption_s;
        unsigned balance_wait_s;
        unsigned float_ramp_s;
        unsigned ramp_s;
        double temperature_taper_c;
        double soc_taper_pct;
        double rebulk_drop_pct;    /* 0 for never */
        double soc_ceiling_pct;    /* 100 for none */
        unsigned full_charge_days; /* 0 for never */
};
