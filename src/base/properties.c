#include "base/properties.h"

#include <ctype.h>

#include "base/units.h"

#define PROPERTY(name_, kind_, unit_, source, ...)                                                           \
        { .name = (name_), .kind = KIND_##kind_, .unit = UNIT_##unit_, .help = __VA_ARGS__ },
#define CONSTANT(name_, getter, help_) { .name = (name_), .kind = KIND_TEXT, .help = (help_) },

const struct property properties[] = {
#include "base/properties.def"
        { 0 },
};

static const struct unit_facts units[] = {
        [UNIT_NONE] = { NULL, 1, NULL },
        [UNIT_VOLTS] = { "V", 1, "voltage" },
        [UNIT_AMPERES] = { "A", 1, "current" },
        [UNIT_WATTS] = { "W", 1, "power" },
        [UNIT_OHMS] = { "Ω", 1, NULL },
        [UNIT_CELSIUS] = { "°C", 1, "temperature" },
        [UNIT_PERCENT] = { "%", 0.01, NULL },
        [UNIT_SECONDS] = { "s", 1, "duration" },
        [UNIT_HERTZ] = { "Hz", 1, "frequency" },
        [UNIT_AMPERE_HOURS] = { "Ah", S_PER_H, NULL },
        [UNIT_WATT_HOURS] = { "Wh", S_PER_H, "energy" },
};

const struct unit_facts *property_unit_facts(const struct property *property) {
        return &units[property->unit];
}

bool property_adds_up(const struct property *property) {
        switch (property->kind) {
        case KIND_TOTAL:
        case KIND_COUNTER:
        case KIND_CELL_TOTALS:
                return true;
        default:
                return false;
        }
}

const char *property_item(const struct property *property) {
        switch (property->kind) {
        case KIND_CELL_NUMBERS:
        case KIND_CELL_TOTALS:
        case KIND_CELL_FLAGS:
                return "cell";
        case KIND_SENSOR_NUMBERS:
                return "sensor";
        case KIND_OUTPUT_FLAGS:
                return "output";
        case KIND_INPUT_FLAGS:
                return "input";
        default:
                return NULL;
        }
}

const char *property_key(const char *name, char key[PROPERTY_KEY_MAX]) {
        size_t used = 0;

        for (; *name && used + 2 < PROPERTY_KEY_MAX; name++) {
                if (used > 0 && isupper((unsigned char) *name))
                        key[used++] = '_';
                key[used++] = (char) tolower((unsigned char) *name);
        }
        key[used] = '\0';
        return key;
}
