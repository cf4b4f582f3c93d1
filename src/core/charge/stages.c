#include "core/charge/stages.h"

#include <math.h>

#include "base/units.h"

/* Chargers regulate a little below what they are told. */
#define AT_VOLTAGE_V 0.015
#define STAGE_CONFIRM_S 60.0
/* One that stops further short is known by a cell that has ceased to rise, though little current flows. */
#define STALL_WITHIN_V 0.04
#define STALL_RISE_V 0.003
#define STALL_CONFIRM_S 600.0
/* Balancing sees more as the current dies away, which takes about this long. */
#define LEARNING_CONFIRM_S 300.0
#define LEARNING_STEP_PCT 0.1
#define S_PER_DAY (24 * S_PER_H)

const char *charge_stage_name(enum charge_stage stage) {
        static const char *const names[] = { "bulk", "absorption", "float" };

        return names[stage];
}

bool stages_full_charge_is_due(const struct stages *stages, const struct limits_settings *settings) {
        if (settings->full_charge_days == 0)
                return false;
        return stages->memory.since_full_s >= settings->full_charge_days * S_PER_DAY;
}

static bool has_stalled(struct stages *stages, const struct stage_input *input) {
        bool is_near = input->highest_v >= fmin(input->absorption_v - STALL_WITHIN_V, input->full_v);
        bool has_tapered = input->current_a < input->settings->tail_current_a &&
                           input->current_a >= -input->rest_current_a;

        if (!is_near || !has_tapered) {
                stages->stall_v = stages->stalled_s = 0;
                return false;
        }
        if (input->highest_v > stages->stall_v + STALL_RISE_V) {
                stages->stall_v = input->highest_v;
                stages->stalled_s = 0;
        }
        stages->stalled_s += input->elapsed_s;
        return stages->stalled_s >= STALL_CONFIRM_S;
}

static bool is_learning(struct stages *stages, const struct stage_input *input) {
        if (isnan(input->surplus_pct))
                return false;
        if (input->surplus_pct > stages->surplus_mark_pct + LEARNING_STEP_PCT) {
                stages->surplus_mark_pct = input->surplus_pct;
                stages->learned_s = 0;
        }
        stages->learned_s += input->elapsed_s;
        return stages->learned_s < LEARNING_CONFIRM_S;
}

static bool has_lasted(struct stages *stages, bool holds, double elapsed_s) {
        stages->leaving_s = holds ? stages->leaving_s + elapsed_s : 0;
        return stages->leaving_s >= STAGE_CONFIRM_S;
}

static enum charge_stage step_absorption(struct stages *stages, const struct stage_input *input,
                                         bool at_voltage) {
        const struct limits_settings *settings = input->settings;

        if (!at_voltage)
                return input->mean_v < settings->rebulk_v ? STAGE_BULK : STAGE_ABSORPTION;

        bool learning = is_learning(stages, input);
        bool has_tapered = has_lasted(stages, input->current_a < settings->tail_current_a, input->elapsed_s);

        stages->memory.absorbed_s += input->elapsed_s;
        if (!has_tapered && stages->memory.absorbed_s < settings->absorption_s)
                return STAGE_ABSORPTION;
        stages->waited_s += input->elapsed_s;
        if (learning && stages->waited_s < settings->balance_wait_s)
                return STAGE_ABSORPTION;
        return STAGE_FLOAT;
}

static enum charge_stage step_float(struct stages *stages, const struct stage_input *input) {
        const struct limits_settings *settings = input->settings;
        bool has_sagged = input->mean_v < settings->rebulk_v;

        /* From where the charge ended, since a low absorption voltage ends it short of 100 %. */
        stages->memory.float_soc_pct = fmax(stages->memory.float_soc_pct, input->soc_pct);

        double drop_pct = stages->memory.float_soc_pct - input->soc_pct;
        bool has_dropped = settings->rebulk_drop_pct > 0 && drop_pct >= settings->rebulk_drop_pct;
        if (has_lasted(stages, has_sagged || has_dropped, input->elapsed_s))
                return STAGE_BULK;
        return stages_full_charge_is_due(stages, settings) ? STAGE_BULK : STAGE_FLOAT;
}

static enum charge_stage next_stage(struct stages *stages, enum charge_stage stage,
                                    const struct stage_input *input) {
        bool stalled = has_stalled(stages, input);
        /* The highest cell counts: in an unbalanced pack the mean never gets there. */
        bool at_voltage = stalled || input->highest_v >= input->absorption_v - AT_VOLTAGE_V;

        if (stage == STAGE_ABSORPTION)
                return step_absorption(stages, input, at_voltage);
        if (stage == STAGE_FLOAT)
                return step_float(stages, input);
        return at_voltage ? STAGE_ABSORPTION : STAGE_BULK;
}

enum charge_stage stages_step(struct stages *stages, enum charge_stage stage,
                              const struct stage_input *input) {
        enum charge_stage next = next_stage(stages, stage, input);

        stages->memory.since_full_s += input->elapsed_s;
        if (next == stage)
                return stage;
        stages->memory.absorbed_s = stages->memory.float_soc_pct = 0;
        stages->leaving_s = stages->waited_s = stages->learned_s = stages->surplus_mark_pct = 0;
        if (next == STAGE_FLOAT)
                stages->memory.since_full_s = 0;
        return next;
}

void stages_move_setpoint(struct stages *stages, enum charge_stage stage, const struct stage_input *input,
                          double floor_v) {
        const struct limits_settings *settings = input->settings;
        double float_v = fmin(settings->float_v, input->absorption_v);
        double target_v = stage == STAGE_FLOAT ? float_v : input->absorption_v;
        double span_v = input->absorption_v - float_v;
        double *setpoint_v = &stages->memory.setpoint_v;

        if (*setpoint_v > floor_v)
                *setpoint_v -= span_v * input->elapsed_s / settings->float_ramp_s;
        /* An owner who lowers the absorption voltage may have a reason that cannot wait. */
        *setpoint_v = clamp(*setpoint_v, target_v, input->absorption_v);
}
