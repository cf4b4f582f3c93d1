/* The voltages that a first config gives each built-in cell model. */
#pragma once

struct voltage_levels {
        double warn_v, trip_v, release_v;
};

struct chemistry {
        const char *name; /* of the cell model */
        const char *words;
        struct voltage_levels over, under;
        double absorption_v, float_v;
        double balancing_floor_v;
        double hard_over_v, hard_under_v;
};

/* NULL past the last one. */
const struct chemistry *chemistry_at(unsigned index);
/* In any letter case. NULL for a name that is not known. */
const struct chemistry *chemistry_named(const char *name);
