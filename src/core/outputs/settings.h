/* What an owner says of one output. A level that its rule does not use is NaN. */
#pragma once

#include <stdbool.h>

#include "base/units.h"

enum output_rule {
        RULE_HEATER,
        RULE_FAN,
        RULE_ALARM,
        RULE_CHARGER,
        RULE_LOAD,
        RULE_COUNT
};

enum safe_state {
        SAFE_OFF,
        SAFE_ON
};

struct output_levels {
        double on, off;
};

struct heater_settings {
        double max_c; /* of the warmest sensor on a cell */
        unsigned max_on_s, warming_s;
        double current_a;
        bool fed_by_pack, fed_by_charger;
        double min_soc_pct, min_cell_v;
};

struct output_settings {
        char name[LABEL_MAX];
        unsigned rule, safe_state;
        double delay_s, min_on_s, min_off_s;
        struct output_levels temperature_c, soc_pct, cell_v;
        unsigned sensor_role; /* that a fan follows */
        bool on_warnings;     /* an alarm sounds for them too */
        struct heater_settings heater;
};
