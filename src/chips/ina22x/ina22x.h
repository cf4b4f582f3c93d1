/* What the INA226 and INA228 shunt monitors share. Both convert the shunt and the bus in turn without a
 * pause, and give the mean of many conversions, so an inverter's ripple cannot alias with the scans. */
#pragma once

#include "chips/adc.h"

enum ina_channel {
        INA_SHUNT,
        INA_BUS,
        INA_CHANNELS
};

#define INA_KEYS                                                                                             \
        { "device address", "channel" }

struct ina_word {
        uint8_t reg;
        uint16_t value;
};

/* A register of signed results, which fill its top bits. */
struct ina_result {
        uint8_t reg;
        unsigned bytes, bits;
        double step_v;
        double max_input_v; /* the part's rating, where that is less than the register holds */
        double max_offset_v;
};

struct ina_part {
        struct ina_word maker, device; /* the last four bits of the second are a revision */
        const struct ina_word *settings;
        unsigned setting_count; /* the last of them starts the conversions */
        uint8_t flags_reg;
        uint16_t ready_flag, healthy_flag;
        struct ina_result results[INA_CHANNELS];
        int64_t max_averaging_us;
        double max_error_pct;
};

struct ina_state {
        const struct ina_part *part;
        bool is_programmed;
        int64_t checked_at_us;

        bool has_count; /* of the INA228's charge counter */
        int64_t count, counted_at_us;
};

struct adc_capabilities ina_capabilities(const struct ina_part *part, const struct adc_settings *input);
int ina_open(const struct ina_part *part, struct adc *adc, const struct adc_settings *input);
int ina_read(struct adc *adc, const struct adc_settings *input, double *ret_v, const char **ret_cause);

/* A register of that many bytes, as a signed number. */
int ina_read_signed(struct adc *adc, uint8_t reg, unsigned bytes, int64_t *ret);
