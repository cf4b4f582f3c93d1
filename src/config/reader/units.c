#include "config/reader/units.h"

#include <string.h>

#include "base/units.h"

#define PER_CELL " V per cell"

// clang-format off
/* The first that fits counts. An owner thinks of the voltages at the top as the whole pack's. */
static const struct {
        const char *ending, *unit;
} units[] = {
        { "voltage.trip_v", PER_CELL },  { "voltage.release_v", PER_CELL },  { "voltage.warn_v", PER_CELL },
        { "abuse.trip_v", PER_CELL },    { "overvoltage_v", PER_CELL },      { "undervoltage_v", PER_CELL },
        { "absorption_v", PER_CELL },    { "float_v", PER_CELL },            { "rebulk_v", PER_CELL },
        { "floor_v", PER_CELL },         { "cell_v", PER_CELL },             { "charger_error_v", PER_CELL },

        { "mv_per_a", " mV/A" },  { "mv_per_v", " mV/V" },  { "ppm_per_v", " ppm/V" },
        { "_v", " V" },           { "_a", " A" },           { "_ah", " Ah" },    { "_w", " W" },
        { "_c", " °C" },          { "_pct", " %" },         { "_hz", " Hz" },    { "_mb", " MB" },
        { "_s", " s" },           { "_ms", " ms" },         { "_us", " µs" },    { "_days", " days" },
        { "_ohm", " ohm" },       { "_mohm", " mohm" },     { "_uf", " µF" },    { "_nf", " nF" },
};
// clang-format on

const char *setting_unit(const char *path) {
        size_t length = strlen(path);

        for (size_t i = 0; i < COUNT_OF(units); i++) {
                size_t ending = strlen(units[i].ending);

                if (ending <= length && strcmp(path + length - ending, units[i].ending) == 0)
                        return units[i].unit;
        }
        return "";
}
