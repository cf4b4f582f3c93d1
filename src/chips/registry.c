/* Every supported chip. The config's driver names come from here. */
#include "chips/frontend.h"
#include "chips/protector.h"

const struct adc_driver *adc_driver_at(unsigned index) {
        static const struct adc_driver *const drivers[] = { &max11163_driver, &max11165_driver,
                                                            &ads1115_driver,  &mcp3208_driver,
                                                            &iio_driver,      NULL };

        return index < COUNT_OF(drivers) ? drivers[index] : NULL;
}

const struct frontend_driver *frontend_driver_at(unsigned index) {
        static const struct frontend_driver *const drivers[] = { &max14920_driver,
                                                                 &max14921_driver,
                                                                 &multiplexer_driver,
                                                                 &frame_adc_driver,
                                                                 &ltc6811_driver,
                                                                 &ltc6813_driver,
                                                                 NULL };

        return index < COUNT_OF(drivers) ? drivers[index] : NULL;
}

const struct protector_driver *protector_driver_at(unsigned index) {
        static const struct protector_driver *const drivers[] = { &bq76942_driver, &bq76952_driver,
                                                                  &bq76920_driver, &bq76930_driver,
                                                                  &bq76940_driver, NULL };

        return index < COUNT_OF(drivers) ? drivers[index] : NULL;
}
