/* Puts the emulated chips where the config says that the real ones are. */
#include "sim/chips/registry.h"
#include "sim/simulator.h"

/* Below the range of any input. */
#define DEAD_SENSOR_V (-10)

static double analog_output_v(const struct analog_sensor_settings *sensor, double value) {
        return sensor->zero_v + value * sensor->slope_mv / 1000;
}

static double current_sensor_mean_v(void *context, double ends_at_us, double conversion_us) {
        const struct sim_current_sensor *sensor = context;

        if (plant_has(sensor->plant, sensor->dead))
                return DEAD_SENSOR_V;
        if (plant_has(sensor->plant, sensor->stuck))
                return analog_output_v(sensor->settings, 0);
        return analog_output_v(sensor->settings,
                               plant_sensed_until_a(sensor->plant, ends_at_us, conversion_us));
}

static double current_sensor_v(void *context, unsigned conversion_us) {
        const struct sim_current_sensor *sensor = context;

        return current_sensor_mean_v(context, (double) sensor->plant->now_us, conversion_us);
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
                       struct i2c_target *target) {
        unsigned speed_hz = simulator->plant.board.i2c_hz;

        if (speed_hz == 0)
                speed_hz = target->max_speed_hz;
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
        adc_emulator_init(adc, emulator_of_adc(input), &simulator->plant, input);
        if (adc->spi.frame)
                attach_spi(simulator, input->device, &adc->spi);
        if (adc->i2c.transfer)
                attach_i2c(simulator, input->device, input->address, &adc->i2c);
        return adc;
}

static void connect_adc(struct simulator *simulator, enum adc_use use, unsigned channel,
                        struct analog_source source) {
        const struct adc_settings *input = board_adc(&simulator->board, use);

        if (input)
                adc_emulator_connect(
                        adc_for(simulator, input), channel,
                        (struct adc_pin){ source, input->divider, input->negative_channel, use });
}

static const struct emulator_row *frontend_row(const struct board_settings *board) {
        return emulator_named(frontend_driver_at(board->frontend.driver)->name);
}

static const struct emulator_row *protector_row(const struct board_settings *board) {
        return emulator_named(protector_driver_at(board->protector.driver)->name);
}

static size_t frontend_slots(const struct board_settings *board) {
        return board->frontend.present ? frontend_row(board)->chip->size / sizeof(max_align_t) + 1 : 0;
}

size_t simulator_chip_bytes(const struct board_settings *board) {
        size_t protector_bytes = board->protector.present ? protector_row(board)->chip->size : 0;

        return frontend_slots(board) * sizeof(max_align_t) + protector_bytes;
}

static void add_pin(struct simulator *simulator, const struct gpio_settings *settings,
                    const struct chip_socket *socket) {
        unsigned pin = simulator->pin_count++;

        simulator->gpio[pin] = (struct sim_gpio){
                .simulator = simulator, .settings = settings, .socket = socket, .pin = pin
        };
}

static void plug(struct simulator *simulator, struct chip_socket *socket, const struct emulator_row *row,
                 struct chip_lines lines) {
        socket->plant = &simulator->plant;
        socket->board = &simulator->board;
        socket->variant = row->variant;
        row->chip->plug(socket);
        for (unsigned i = 0; i < lines.count; i++)
                add_pin(simulator, lines.items[i].settings, socket);
}

static void wire_frontend(struct simulator *simulator) {
        const struct frontend_settings *settings = &simulator->board.frontend;
        struct chip_socket *socket = &simulator->frontend;

        socket->chip = simulator->chip_memory;
        plug(simulator, socket, frontend_row(&simulator->board), frontend_lines(settings));
        if (socket->spi)
                attach_spi(simulator, settings->device, socket->spi);
        if (socket->analog_output_v)
                connect_adc(
                        simulator, ADC_FRONTEND, settings->adc.channel,
                        (struct analog_source){ .volts = socket->analog_output_v, .context = socket->chip });
}

static void wire_protector(struct simulator *simulator) {
        const struct board_settings *board = &simulator->board;
        struct chip_socket *socket = &simulator->protector;

        socket->chip = simulator->chip_memory + frontend_slots(board);
        socket->first_sensor = frontend_capabilities(&board->frontend, simulator->plant.cells).sensors;
        socket->has_bleeders = board_bleeder(board, simulator->plant.cells) == PART_PROTECTOR;
        plug(simulator, socket, protector_row(board), protector_lines(&board->protector));
        attach_i2c(simulator, board->protector.device, board->protector.address, socket->i2c);
}

static void wire_current_sensor(struct simulator *simulator, enum adc_use use,
                                struct sim_current_sensor *sensor) {
        const struct adc_settings *input = &sensor->settings->adc;
        unsigned conversion_us = adc_emulator_conversion_us(emulator_of_adc(input), input);

        connect_adc(simulator, use, input->channel,
                    (struct analog_source){ current_sensor_v, sensor, conversion_us, current_sensor_mean_v });
}

static void wire_sensors(struct simulator *simulator) {
        const struct board_settings *board = &simulator->board;
        unsigned channels = board->temperature_sensors.channels,
                 sensor = board_thermistor_count(board, simulator->plant.cells) - input_count(channels);

        simulator->current_sensor =
                (struct sim_current_sensor){ &simulator->plant, &board->current_sensor,
                                             DEFECT_CURRENT_SENSOR_DEAD, DEFECT_CURRENT_SENSOR_STUCK };
        simulator->second_current_sensor =
                (struct sim_current_sensor){ &simulator->plant, &board->second_current_sensor,
                                             DEFECT_SECOND_SENSOR_DEAD, DEFECT_SECOND_SENSOR_STUCK };
        wire_current_sensor(simulator, ADC_CURRENT, &simulator->current_sensor);
        wire_current_sensor(simulator, ADC_SECOND_CURRENT, &simulator->second_current_sensor);
        connect_adc(simulator, ADC_LOAD_VOLTAGE, board->load_voltage_sensor.adc.channel,
                    (struct analog_source){ .volts = load_voltage_sensor_v, .context = simulator });
        for (unsigned channel = 0; channels >> channel; channel++)
                if (has_input(channels, channel))
                        connect_adc(simulator, ADC_TEMPERATURES, channel,
                                    (struct analog_source){
                                            .volts = thermistor_v, .context = simulator, .index = sensor++ });
}

void simulator_wire(struct simulator *simulator, const struct pack_settings *pack) {
        const struct balancer_settings *balancer = &simulator->board.balancer;

        for (enum board_line line = 0; line < LINE_COUNT; line++)
                add_pin(simulator, &simulator->board.lines[line], NULL);
        add_pin(simulator, &simulator->board.protector.alert_gpio, NULL);
        add_pin(simulator, &balancer->enable_gpio, NULL);
        for (unsigned i = 0; i < MAX_OUTPUTS; i++)
                add_pin(simulator, &simulator->board.outputs[i].gpio, NULL);
        for (unsigned i = 0; i < MAX_ALARM_INPUTS; i++)
                add_pin(simulator, &simulator->board.inputs[i].gpio, NULL);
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
        one_wire_init(&simulator->one_wire, &simulator->plant, &simulator->board);
}
