#include <math.h>

#include "config/tables.h"

// clang-format off
static const struct setting current_point_table[] = {
        REAL("temperature_c", struct current_point, temperature_c, -60, 120, REQUIRED),
        REAL("current_a", struct current_point, current_a, 0, 5000, REQUIRED),
        END,
};

const struct setting limits_table[] = {
        REAL("charge_current_a", struct limits_settings, current_a[PATH_CHARGE], 0.01, 5000, REQUIRED),
        REAL("discharge_current_a", struct limits_settings, current_a[PATH_DISCHARGE], 0.01, 5000, REQUIRED),
        REAL("absorption_v", struct limits_settings, absorption_v, 2, 4.5, REQUIRED),
        REAL("float_v", struct limits_settings, float_v, 2, 4.5, REQUIRED),
        REAL("rebulk_v", struct limits_settings, rebulk_v, 2, 4.5, 0),
        REAL("tail_current_a", struct limits_settings, tail_current_a, 0, 5000, 0),
        WHOLE("absorption_s", struct limits_settings, absorption_s, 0, DAY_S, 0),
        WHOLE("ramp_s", struct limits_settings, ramp_s, 1, 3600, 0),
        REAL("temperature_taper_c", struct limits_settings, temperature_taper_c, 0.5, 30, 0),
        REAL("soc_taper_pct", struct limits_settings, soc_taper_pct, 0, 50, 0),
        ARRAY("charge_current_table", struct limits_settings, table[PATH_CHARGE], current_point_table),
        ARRAY("discharge_current_table", struct limits_settings, table[PATH_DISCHARGE], current_point_table),
        REAL("charger_error_v", struct limits_settings, charger_error_v, 0, 0.05, 0),
        WHOLE("balance_wait_s", struct limits_settings, balance_wait_s, 0, DAY_S, 0),
        WHOLE("float_ramp_s", struct limits_settings, float_ramp_s, 1, DAY_S, 0),
        REAL("rebulk_drop_pct", struct limits_settings, rebulk_drop_pct, 0, 100, 0),
        REAL("soc_ceiling_pct", struct limits_settings, soc_ceiling_pct, 20, 100, 0),
        WHOLE("full_charge_days", struct limits_settings, full_charge_days, 0, 365, 0),
        END,
};

const struct setting soc_table[] = {
        CHOICE("method", struct soc_settings, method, soc_method_name, 0),
        REAL("rest_current_a", struct soc_settings, rest_current_a, 0.001, 500, 0),
        REAL("sensor_offset_a", struct soc_settings, sensor_offset_a, 0.0001, 500, 0),
        WHOLE("rest_s", struct soc_settings, rest_s, 60, 7 * DAY_S, 0),
        END,
};

const struct setting pack_table[] = {
        TEXT("name", struct pack_settings, name, NEEDS_RESTART),
        WHOLE("cells", struct pack_settings, cells, MIN_CELLS, MAX_CELLS, REQUIRED | NEEDS_RESTART),
        REAL("capacity_ah", struct pack_settings, capacity_ah, 0.05, 20000, REQUIRED),
        TEXT("cell_model", struct pack_settings, cell_model_source, REQUIRED | NEEDS_RESTART),
        END,
};
// clang-format on

void pack_set_defaults(struct pack_settings *pack) {
        const struct limits_settings limits = { .current_a = { NAN, NAN },
                                                .absorption_v = NAN,
                                                .float_v = NAN,
                                                .rebulk_v = NAN,
                                                .tail_current_a = NAN,
                                                .absorption_s = 3600,
                                                .charger_error_v = 0.01,
                                                .balance_wait_s = 1800,
                                                .float_ramp_s = 2400,
                                                .rebulk_drop_pct = 10,
                                                .soc_ceiling_pct = 100,
                                                .ramp_s = 30,
                                                .temperature_taper_c = 5,
                                                .soc_taper_pct = 5 };

        *pack = (struct pack_settings){
                .name = "pack",
                .capacity_ah = NAN,
                .protection.repeat_window_s = 600,
                .switches = { .stop_timeout_ms = 5000, .precharge.target_pct = 90 },
                .sensor_range_a = INFINITY,
                .limits = limits,
                .soc = { .rest_current_a = NAN, .sensor_offset_a = NAN, .rest_s = DEFAULT_REST_S },
        };
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                pack->protection.faults[fault] = fault_rules[fault].defaults;
}
