#include <errno.h>
#include <math.h>

#include "sim/chips/adc_emulator.h"

int adc_emulator_read_iio(struct adc_emulator *chip, unsigned channel, struct iio_sample *ret) {
        double codes = pow(2, chip->settings->bits);

        if (adc_emulator_has(chip, DEFECT_ADC_DEAD))
                return -EAGAIN;
        *ret = (struct iio_sample){ .raw = adc_emulator_convert(chip, channel, chip->settings->reference_v,
                                                                codes),
                                    .scale_mv = 1000 * chip->settings->reference_v / codes };
        return 0;
}

/* The errors are assumed. */
const struct adc_model iio_emulator = { .gain = { 0.001, 0.01 }, .offset_v = { 0.001, 0.002 } };
