/* Bulk, absorption and float: when each begins, and the voltage that it asks for. */
#pragma once

#include "core/charge/settings.h"

enum charge_stage {
        STAGE_BULK,
        STAGE_ABSORPTION,
        STAGE_FLOAT
};

/* What a restart keeps besides the stage. All zero is a first start. */
struct stage_memory {
        double absorbed_s;
        double setpoint_v;    /* for one cell; it trails the stage's own voltage on the way down */
        double since_full_s;  /* since float last began */
        double float_soc_pct; /* the highest since then */
};

struct stages {
        struct stage_memory memory;
        double leaving_s;                   /* how long the condition that ends this stage has held */
        double stall_v, stalled_s;          /* where the highest cell has stayed, and for how long */
        double surplus_mark_pct, learned_s; /* the same for what balancing has learned */
        double waited_s;                    /* for balancing, since absorption was otherwise over */
};

/* The readings in it are complete. */
struct stage_input {
        const struct limits_settings *settings;
        double absorption_v; /* in force, which may be below the setting */
        double full_v;       /* a cell that stays here with little current is full */
        double highest_v, mean_v, current_a, rest_current_a;
        double soc_pct;
        double surplus_pct; /* of all cells together; NaN if balancing learns none */
        double elapsed_s;
};

const char *charge_stage_name(enum charge_stage stage);

/* Returns the stage that follows, which is most often the same. */
enum charge_stage stages_step(struct stages *stages, enum charge_stage stage,
                              const struct stage_input *input);

/* Moves the setpoint towards the stage's voltage: up at once, and down to float slowly, waiting at floor_v.
 */
void stages_move_setpoint(struct stages *stages, enum charge_stage stage, const struct stage_input *input,
                          double floor_v);

bool stages_full_charge_is_due(const struct stages *stages, const struct limits_settings *settings);
