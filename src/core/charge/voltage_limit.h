/* The charge voltage limit. It is the stage's voltage, lowered as far as is needed for a charger that heeds
 * nothing else to keep to the current limit too. Voltages here are for the whole pack. */
#pragma once

#include <stdbool.h>

struct voltage_limit {
        double limit_v; /* 0 before the first complete reading */
        bool has_begun; /* a current has been allowed since the start */
        bool pushed;    /* since the last discharge, the charger has had to be held back by this limit */
};

struct voltage_input {
        unsigned cells;
        double capacity_ah;
        double pack_v, current_a;
        double setpoint_v;
        double cell_room_v; /* from the highest cell up to where its current ends; negative beyond */
        double allowed_a;   /* 0 if the charger is to stop */
        bool is_derated;    /* further than the state of charge alone could */
        double noise_a;     /* a smaller current counts as none */
        double leak_a;      /* more than this at 0 A soon raises charge_limit_ignored */
        double error_v;     /* how far the charger's voltmeter may differ */
        double elapsed_s;
};

/* Returns the limit. */
double voltage_limit_step(struct voltage_limit *limit, const struct voltage_input *input);
