/* Switches each output by its rule. Doubt and danger act at once; the levels keep to the least times. */
#pragma once

#include "core/outputs/heater.h"
#include "core/protect/symptom.h"

struct outputs_settings {
        unsigned count;
        struct output_settings output[MAX_OUTPUTS];
};

struct output {
        bool is_on;
        enum output_reason reason;
        double held_s; /* since it last switched */

        bool has_demand, is_wanted;
        double contrary_s; /* for how long its levels have called for the opposite of is_wanted */
        double blind_s;
        struct heater heater;
};

struct outputs {
        struct output output[MAX_OUTPUTS];
};

/* Each starts in its safe state. */
void outputs_init(struct outputs *outputs, const struct outputs_settings *settings);
void outputs_step(struct outputs *outputs, const struct outputs_settings *settings,
                  const struct output_context *context);

/* That of heater_ineffective, by the last step. */
struct symptom outputs_heater_symptom(const struct outputs *outputs, const struct outputs_settings *settings);

/* What a charger may give the heaters that are on, while none of it can reach the cells. */
double outputs_charger_current_a(const struct outputs *outputs, const struct outputs_settings *settings);

/* What the loads must leave for the heaters that draw on the pack, or are about to. */
double outputs_reserved_current_a(const struct outputs *outputs, const struct outputs_settings *settings);

/* Why it is on or off, as the end of a sentence. The text is static. */
const char *output_reason_words(const struct output *output, const struct output_settings *settings);

/* NULL past the last. */
const char *output_rule_name(unsigned rule);
