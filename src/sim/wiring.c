/* Puts the emulated chips where the config says that the real ones are. */
#include "sim/simulator.h"

static double analog_output_v(const struct analog_sensor_settings *sensor, double value) {
        return sensor->zero_v + value * sensor->slope_mv / 1000;
}

static double current_sensor_v(void *context, unsigned conversion_us) {
        const struct simulator *simulator = context;

        if (plant_has(&simulator->plant, DEFECT_CURRENT_SENSOR_DEAD))
                return -1;
        return analog_output_v(&simulator->board.current_sensor,
                               plant_sensed_a(&simulator->plant, conversion_us));
}

static double load_voltage_sensor_v(void *context, unsigned unused) {
        const struct simulator *simulator = context;

        return analog_output_v(&simulator->board.load_voltage_sensor, simulator->plant.load_v);
}

static double thermistor_v(void *context, unsigned sensor) {
        const struct simulator *simulator = context;

        return plant_thermistor_v(&simulator->plant, &simulator->board.temperature_sensors.thermistor,
                                  sensor);
}

static void attach_spi(struct simulator *simulator, const char *device, struct spi_target *target) {
        simulator->spi[simulator->spi_count++] =
                (struct sim_spi){ .simulator = simulator, .device = device, .target = target };
}

static void attach_i2c(struct simulator *simulator, const char *device, unsigned address,
                       struct i2c_target *target, unsigned speed_hz) {
        simulator->i2c[simulator->i2c_count++] = (struct sim_i2c){ .simulator = simulator,
                                                                   .device = device,
                                                                   .address = address,
                                                                   .target = target,
                                                                   .speed_hz = speed_hz };
}

static struct adc_emulator *adc_for(struct simulator *simulator, const struct adc_settings *input) {
        struct adc_emulator *adc = simulator->adcs;

        for (; adc < simulator->adcs + simulator->adc_count; adc++)
                if (adc_same_chip(adc->settings, input))
                        return adc;
        simulator->adc_count++;
        adc_emulator_init(adc, &simulator->plant, input);
        if (adc->spi.frame)
                attach_spi(simulator, input->device, &adc->spi);
        if (adc->i2c.transfer)
                attach_i2c(simulator, input->device, input->address, &adc->i2c, 400000);
        return adc;
}

static void connect_adc(struct simulator *simulator, enum adc_use use, unsigned channel,
                        struct analog_source source) {
        const struct adc_settings *input = board_adc(&simulator->board, use);

        if (input)
                adc_emulator_connect(adc_for(simulator, input), channel,
                                     (struct adc_pin){ source, input->divider, use == ADC_FRONTEND });
}

static void wire_frontend(struct simulator *simulator) {
        const struct frontend_settings *settings = &simulator->board.frontend;
        const struct frontend_driver *driver = frontend_driver_at(settings->driver);
        struct plant *plant = &simulator->plant;

        if (driver == &multiplexer_driver) {
                simulator->multiplexer =
                        (struct multiplexer_emulator){ .plant = plant, .settings = settings };
                connect_adc(
                        simulator, ADC_FRONTEND, settings->adc.channel,
                        (struct analog_source){ multiplexer_emulator_output, &simulator->multiplexer, 0 });
        } else if (driver == &frame_adc_driver) {
                frame_adc_emulator_init(&simulator->frame_adc, plant, settings);
                attach_spi(simulator, settings->device, &simulator->frame_adc.target);
        } else if (driver == &ltc6811_driver || driver == &ltc6813_driver) {
                ltc681x_emulator_init(&simulator->chain, plant, settings,
                                      driver == &ltc6811_driver ? 12 : 18);
                attach_spi(simulator, settings->device, &simulator->chain.target);
        } else {
                max1492x_emulator_init(&simulator->frontend, plant, settings,
                                       driver == &max14920_driver ? 12 : 16);
                attach_spi(simulator, settings->device, &simulator->frontend.target);
                connect_adc(simulator, ADC_FRONTEND, settings->adc.channel,
                            (struct analog_source){ max1492x_emulator_aout, &simulator->frontend, 0 });
        }
}

static void wire_protector(struct simulator *simulator) {
        const struct protector_settings *settings = &simulator->board.protector;
        const struct protector_driver *driver = protector_driver_at(settings->driver);
        struct plant *plant = &simulator->plant;
        unsigned first_sensor = frontend_capabilities(&simulator->board.frontend, plant->cells).sensors;
        bool has_bleeders = board_bleeder(&simulator->board, plant->cells) == PART_PROTECTOR;

        if (driver == &bq76942_driver || driver == &bq76952_driver) {
                bq769x2_emulator_init(&simulator->protector, plant, settings,
                                      driver == &bq76942_driver ? 10 : 16, first_sensor);
                simulator->protector.has_bleeders = has_bleeders;
                attach_i2c(simulator, settings->device, settings->address, &simulator->protector.target,
                           400000);
        } else {
                bq769x0_emulator_init(&simulator->bq769x0, plant, settings,
                                      driver == &bq76920_driver   ? 1
                                      : driver == &bq76930_driver ? 2
                                                                  : 3,
                                      first_sensor);
                simulator->bq769x0.has_bleeders = has_bleeders;
                plant->bleed_duty = has_bleeders ? 0.7 : 1;
                attach_i2c(simulator, settings->device, settings->address, &simulator->bq769x0.target,
                           100000);
        }
}

static void wire_sensors(struct simulator *simulator) {
        const struct board_settings *board = &simulator->board;
        unsigned channels = board->temperature_sensors.channels,
                 sensor = simulator->plant.sensors - input_count(channels);

        connect_adc(simulator, ADC_CURRENT, board->current_sensor.adc.channel,
                    (struct analog_source){ current_sensor_v, simulator,
                                            adc_emulator_conversion_us(&board->current_sensor.adc) });
        connect_adc(simulator, ADC_LOAD_VOLTAGE, board->load_voltage_sensor.adc.channel,
                    (struct analog_source){ load_voltage_sensor_v, simulator, 0 });
        for (unsigned channel = 0; channels >> channel; channel++)
                if (has_input(channels, channel))
                        connect_adc(simulator, ADC_TEMPERATURES, channel,
                                    (struct analog_source){ thermistor_v, simulator, sensor++ });
}

static const struct gpio_settings *pin_settings(const struct board_settings *board, unsigned pin) {
        const struct gpio_settings *const singles[PIN_SELECT] = {
                [PIN_ENABLE] = &board->frontend.enable_gpio, [PIN_SAMPLE] = &board->frontend.sample_gpio,
                [PIN_START] = &board->frontend.start_gpio,   [PIN_ALERT] = &board->protector.alert_gpio,
                [PIN_BOOT] = &board->protector.boot_gpio,    [PIN_BALANCER] = &board->balancer.enable_gpio,
        };

        if (pin >= PIN_MODULE)
                return &board->frontend.module_gpios[pin - PIN_MODULE];
        if (pin >= PIN_SELECT)
                return &board->frontend.select_gpios[pin - PIN_SELECT];
        return pin < LINE_COUNT ? &board->lines[pin] : singles[pin];
}

void simulator_wire(struct simulator *simulator, const struct pack_settings *pack) {
        const struct balancer_settings *balancer = &simulator->board.balancer;

        if (balancer->pwm.present)
                simulator->balancer =
                        (struct balancer_emulator){ .plant = &simulator->plant,
                                                    .circuit = pack->active,
                                                    .enabled = !balancer->enable_gpio.present,
                                                    .has_inverted_input = balancer->inverted_pwm.present };
        if (simulator->board.frontend.present)
                wire_frontend(simulator);
        if (simulator->board.protector.present)
                wire_protector(simulator);
        wire_sensors(simulator);
        for (unsigned pin = 0; pin < PIN_COUNT; pin++)
                simulator->gpio[pin] = (struct sim_gpio){ .simulator = simulator,
                                                          .pin = pin,
                                                          .settings = pin_settings(&simulator->board, pin) };
}

void simulator_drive_pin(struct simulator *simulator, unsigned pin, bool active) {
        if (pin >= PIN_MODULE)
                multiplexer_emulator_set_enable(&simulator->multiplexer, pin - PIN_MODULE, active);
        else if (pin >= PIN_SELECT)
                multiplexer_emulator_set_select(&simulator->multiplexer, pin - PIN_SELECT, active);
        else if (pin == PIN_ENABLE)
                max1492x_emulator_set_enable(&simulator->frontend, active);
        else if (pin == PIN_SAMPLE)
                max1492x_emulator_set_sample(&simulator->frontend, active);
        else if (pin == PIN_START)
                frame_adc_emulator_set_start(&simulator->frame_adc, active);
        else if (pin == PIN_BALANCER)
                balancer_emulator_set_enable(&simulator->balancer, active);
        else if (pin == PIN_BOOT)
                bq769x0_emulator_set_boot(&simulator->bq769x0, active);
}
