/* The data memory that a BQ769x2 must hold to enforce the config. Arithmetic only. */
#pragma once

#include "chips/bq769x2/bq769x2_registers.h"
#include "chips/protector.h"

#define BQ_MAX_SETTINGS 80
#define BQ_ALARM_MASK (BQ_ALARM_SAFETY_A | BQ_ALARM_SAFETY_B_OR_C | BQ_ALARM_PERMANENT_FAIL)
#define BQ_BALANCE_TIMEOUT_S 20

struct bq_setting {
        uint16_t address;
        uint8_t length;
        uint32_t value;
};

struct bq_image {
        unsigned count;
        struct bq_setting settings[BQ_MAX_SETTINGS]; /* by rising address */
        unsigned cell_inputs;
        double current_unit_a;
        double limits[HARD_LIMIT_COUNT]; /* what those settings amount to */
};

#define BQ_MAX_PREDISCHARGE_MS 2550

/* The pins that have a thermistor on the FETs or the shunt, as a set. */
unsigned bq_hot_spot_pins(const struct protector_settings *settings);

/* With these, DCHG and DDSG drive low-side FETs, and the host holds them off through CFETOFF and DFETOFF. */
static inline bool bq_is_low_side(const struct protector_settings *settings) {
        return settings->charge_enable_gpio.present;
}

void bq_image_build(struct bq_image *image, const struct protector_settings *settings, unsigned cells,
                    unsigned part_inputs);
bool bq_image_equal(const struct bq_image *a, const struct bq_image *b);
