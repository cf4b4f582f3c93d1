/* For tests of the outputs of the example that has one of each. */
#pragma once

#include "unit.h"

#define FEW_CELLS 4

enum output_index {
        HEATER,
        FAN,
        SIREN,
        GENERATOR,
        BOILER,
        OUTPUTS
};

/* With few cells and slow scans, so that hours pass quickly. */
static inline struct rig *load_outputs_rig(double soc_pct, double temperature_c) {
        struct rig *rig = load_rig(HEATER_BOARD);

        rig->config.pack.cells = FEW_CELLS;
        rig->config.scan_interval_ms = 1000;
        rig_set_soc(rig, soc_pct);
        rig->scenario.ambient_c = temperature_c;
        for (unsigned i = 0; i < FEW_CELLS; i++)
                rig->scenario.cells[i].temperature_c = temperature_c;
        return rig;
}

static inline struct output_settings *settings_of(struct rig *rig, enum output_index index) {
        return &rig->config.board.outputs[index].settings;
}

static inline bool is_on(const struct rig *rig, enum output_index index) {
        return simulator_output_is_on(rig->simulator, index);
}

static inline const char *reason_of(struct rig *rig, enum output_index index) {
        return output_reason_words(&rig->pack->outputs.output[index], settings_of(rig, index));
}

/* Returns how long it took. */
static inline double await_output(struct rig *rig, enum output_index index, bool on, double within_s) {
        int64_t from_us = rig->plant->now_us;

        while (is_on(rig, index) != on && seconds_from_us(rig->plant->now_us - from_us) < within_s)
                rig_scan(rig);
        ck_assert_msg(is_on(rig, index) == on, "it did not switch, since %s", reason_of(rig, index));
        return seconds_from_us(rig->plant->now_us - from_us);
}
