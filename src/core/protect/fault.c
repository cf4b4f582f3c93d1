#include "core/protect/fault.h"

#include <math.h>
#include <string.h>

_Static_assert(FAULT_COUNT <= 64, "a fault_set has one bit for each fault");

#define LEVELS(trip_, release_) .trip = (trip_), .release = (release_), .warn = NAN
/* It has none, or the config gives or derives them. */
#define NO_LEVELS LEVELS(NAN, NAN)

const struct fault_rule fault_rules[FAULT_COUNT] = {
#define FAULT(id, name_, shape, ...) [FAULT_##id] = { .name = (name_), __VA_ARGS__ },
#include "core/protect/faults.def"
#undef FAULT
};

enum fault fault_from_name(const char *name) {
        enum fault fault = 0;

        while (fault < FAULT_COUNT && strcmp(fault_rules[fault].name, name) != 0)
                fault++;
        return fault;
}

bool fault_is_beyond(enum fault fault, double value, double level) {
        return fault_rules[fault].direction == ABOVE ? value > level : value < level;
}

unsigned fault_set_opens(fault_set faults) {
        unsigned paths = 0;

        for (enum fault fault = 0; faults >> fault; fault++)
                if (faults & FAULT_BIT(fault))
                        paths |= fault_rules[fault].opens;
        return paths;
}
