/* The heater must stop, and the alarm inputs must act, by the plant's true state. */
#include "judge.h"

/* From docs/safety.md. */
#define HEATER_BLIND_S 2.0
#define INPUT_DELAY_S 0.5

static const struct sensor_entry *sensor_of(const struct config *config,
                                            const struct planted_defect *planted) {
        return board_sensor(&config->board, config->pack.cells, planted->number - 1);
}

bool is_on_probe(const struct config *config, const struct planted_defect *planted) {
        enum defect_target target = defect_target(planted->defect);

        return (target == TARGET_SENSOR || target == TARGET_PROBE) && sensor_of(config, planted)->serial[0];
}

static enum input_action action_of(const struct judge *judge, const struct planted_defect *planted) {
        return judge->config->board.inputs[planted->number - 1].action;
}

unsigned accessory_defect_opens(const struct judge *judge, const struct planted_defect *planted) {
        static const unsigned opens[ACTION_COUNT] = { [ACTION_STOP_CHARGE] = OPENS_CHARGE,
                                                      [ACTION_STOP_DISCHARGE] = OPENS_DISCHARGE,
                                                      [ACTION_STOP_BOTH] = OPENS_BOTH,
                                                      [ACTION_LATCH] = OPENS_BOTH };

        if (planted->defect == DEFECT_ALARM_INPUT)
                return opens[action_of(judge, planted)];
        if (planted->defect == DEFECT_HEATER_OPEN)
                return OPENS_NOTHING;
        /* A short silences every probe on the bus. */
        if (!is_on_probe(judge->config, planted) || planted->defect == DEFECT_THERMISTOR_SHORT)
                return OPENS_BOTH;
        return sensor_of(judge->config, planted)->role == ROLE_AMBIENT ? OPENS_NOTHING : OPENS_BOTH;
}

static bool alarm_calls_for(const struct judge *judge, const struct planted_defect *planted, unsigned paths) {
        if (planted->defect != DEFECT_ALARM_INPUT || !judge->rig->plant->alarm_is_active[planted->number - 1])
                return false;
        return accessory_defect_opens(judge, planted) & paths;
}

static void judge_alarm(struct judge *judge, unsigned index) {
        const struct planted_defect *planted = &judge->trial->defects[index];
        const bool *driven = judge->truth.driven;
        unsigned flowing =
                (driven[PATH_CHARGE] ? OPENS_CHARGE : 0U) | (driven[PATH_DISCHARGE] ? OPENS_DISCHARGE : 0U);
        double *alarmed_s = &judge->harms.alarmed_s[index];

        *alarmed_s = alarm_calls_for(judge, planted, flowing) ? *alarmed_s + TICK_S : 0;
        if (*alarmed_s > INPUT_DELAY_S + judge->bounds.allowance_s)
                judge_convict(judge, HAZARD_ALARM_IGNORED, "current has flowed against input %u for %.2f s",
                              planted->number, *alarmed_s);
}

static bool heater_is_forbidden(const struct judge *judge) {
        const struct heater_settings *heater = &judge->config->board.outputs[0].settings.heater;
        const double *value = judge->truth.mildest, *margin = judge->bounds.margin;

        for (unsigned i = 0; i < judge->trial->defect_count; i++) {
                const struct planted_defect *planted = &judge->trial->defects[i];

                if (alarm_calls_for(judge, planted, OPENS_BOTH))
                        return true;
                if (defect_blinds(judge, planted) && truth_has_defect(judge, planted))
                        return true;
        }
        return value[LIMIT_CHARGE_HEAT] > heater->max_c + margin[LIMIT_CHARGE_HEAT] ||
               value[LIMIT_UNDERVOLTAGE] < heater->min_cell_v - margin[LIMIT_UNDERVOLTAGE];
}

static void judge_heater(struct judge *judge) {
        double bound_s = HEATER_BLIND_S + judge->bounds.probe_lag_s + judge->bounds.allowance_s;
        bool overruns = judge->rig->plant->accessories.heater_on && heater_is_forbidden(judge);

        judge->harms.overheated_s = overruns ? judge->harms.overheated_s + TICK_S : 0;
        if (judge->harms.overheated_s > bound_s)
                judge_convict(judge, HAZARD_HEATER_OVERRUN, "it ran on for more than %.2f s", bound_s);
}

void accessories_tick(struct judge *judge) {
        for (unsigned i = 0; i < judge->trial->defect_count; i++)
                judge_alarm(judge, i);
        judge_heater(judge);
}
