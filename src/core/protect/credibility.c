#include "core/protect/credibility.h"

#include <math.h>

/* The reading on an open wire drifts faster than this, and that of a ruined cell does not. */
#define STILL_WITHIN_V 0.03
#define STILL_FOR_S 1.0

bool cells_are_in_doubt(const struct protection *protection, const struct symptom symptoms[FAULT_COUNT]) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_state *state = &protection->faults[fault];

                if (!(fault_rules[fault].flags & SPOILS_CELL_READINGS))
                        continue;
                if (state->memory.raised)
                        return true;
                if (state->excess.beyond && symptoms[fault].trip == VERDICT_TRIP)
                        return true;
        }
        return false;
}

static bool holds_still(struct stillness *stillness, double value_v, double elapsed_s) {
        if (fabs(value_v - stillness->level_v) <= STILL_WITHIN_V)
                stillness->still_s += elapsed_s;
        else
                *stillness = (struct stillness){ .level_v = value_v };
        return stillness->still_s >= STILL_FOR_S;
}

void credibility_step(struct credibility *credibility, const struct measurement *readings, bool in_doubt,
                      double elapsed_s, struct symptom symptoms[FAULT_COUNT]) {
        struct symptom *high = &symptoms[FAULT_CELL_OVERVOLTAGE_ABUSE];
        struct symptom *low = &symptoms[FAULT_CELL_UNDERVOLTAGE_ABUSE];
        bool high_is_still = holds_still(&credibility->highest, high->value, elapsed_s);
        bool low_is_still = holds_still(&credibility->lowest, low->value, elapsed_s);

        symptoms[FAULT_CELL_OVERVOLTAGE].suspect = in_doubt;
        symptoms[FAULT_CELL_UNDERVOLTAGE].suspect = in_doubt;
        high->restart = in_doubt || !high_is_still;
        low->restart = in_doubt || !low_is_still;
        /* An ADC that reads the cells wrongly can show an open thermistor as a deep frost. */
        symptoms[FAULT_CHARGE_UNDERTEMPERATURE_ABUSE].restart = in_doubt;
        symptoms[FAULT_DISCHARGE_UNDERTEMPERATURE_ABUSE].restart = in_doubt;
        /* A reading at the end of the range cannot drift, but the cell across an open wire still does. */
        if (measurement_is_range_end(readings, high->value) && !low_is_still)
                high->restart = true;
        if (measurement_is_range_end(readings, low->value) && !high_is_still)
                low->restart = true;
}

void doubt_currents(bool in_doubt, struct symptom symptoms[FAULT_COUNT]) {
        symptoms[FAULT_CHARGE_OVERCURRENT].suspect = in_doubt;
        symptoms[FAULT_DISCHARGE_OVERCURRENT].suspect = in_doubt;
        symptoms[FAULT_CHARGE_OVERCURRENT_ABUSE].restart = in_doubt;
        symptoms[FAULT_DISCHARGE_OVERCURRENT_ABUSE].restart = in_doubt;
}

static bool is_or_was_seen(const struct protection *protection, const struct symptom *symptoms,
                           enum fault fault) {
        const struct fault_state *state = &protection->faults[fault];

        return symptoms[fault].trip == VERDICT_TRIP || state->excess.in_episode || state->memory.raised;
}

void doubt_temperatures(const struct protection *protection, struct symptom symptoms[FAULT_COUNT]) {
        bool in_doubt = is_or_was_seen(protection, symptoms, FAULT_THERMISTOR_OPEN) ||
                        is_or_was_seen(protection, symptoms, FAULT_THERMISTOR_SHORTED);

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (TEMPERATURE_LIMITS & FAULT_BIT(fault))
                        symptoms[fault].suspect = in_doubt;
}
