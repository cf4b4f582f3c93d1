#include "chips/chip.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

void chip_warn(struct chip_advice *advice, const char *setting, const char *format, ...) {
        char message[400];
        va_list arguments;

        va_start(arguments, format);
        vsnprintf(message, sizeof(message), format, arguments);
        va_end(arguments);
        advice->warn(advice, setting, message);
}

void chip_advise_on_supply(struct chip_advice *advice, unsigned cells, double min_supply_v,
                           const char *consequence) {
        if (cells * advice->min_cell_v < min_supply_v)
                chip_warn(advice, "protection.cell_undervoltage.trip_v",
                          "%u cells at %g V give the chip less than the %g V that it needs, so %s; raise "
                          "protection.cell_undervoltage.trip_v to %.2f V per cell",
                          cells, advice->min_cell_v, min_supply_v, consequence,
                          ceil(100 * min_supply_v / cells) / 100);
}

void chip_advise_on_bleeding(struct chip_advice *advice, double max_current_a) {
        if (advice->bleeds && advice->max_cell_v / advice->bleed_ohm > max_current_a)
                chip_warn(advice, "balancing.bleed_ohm",
                          "balancing.bleed_ohm = %g draws %.0f mA, and the protector's own switches take "
                          "%.0f mA at most; if the board has transistors for this, set "
                          "protector.external_bleed_switches = true",
                          advice->bleed_ohm, 1000 * advice->max_cell_v / advice->bleed_ohm,
                          1000 * max_current_a);
}
