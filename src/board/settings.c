/* What follows from a board's settings alone. */
#include <math.h>

#include "board/board.h"

#define BALANCER_SETTLE_US (10 * US_PER_MS)

unsigned board_thermistor_count(const struct board_settings *settings, unsigned cells) {
        return frontend_capabilities(&settings->frontend, cells).sensors +
               input_count(settings->protector.thermistors) +
               input_count(settings->temperature_sensors.channels);
}

unsigned board_sensor_count(const struct board_settings *settings, unsigned cells) {
        return board_thermistor_count(settings, cells) + sensor_list_probes(settings->sensors);
}

const struct sensor_entry *board_sensor(const struct board_settings *settings, unsigned cells,
                                        unsigned index) {
        return sensor_list_find(settings->sensors, board_thermistor_count(settings, cells), index);
}

const struct adc_settings *board_adc_settings(const struct board_settings *settings, enum adc_use use) {
        const struct adc_settings *inputs[ADC_USES] = {
                [ADC_FRONTEND] = &settings->frontend.adc,
                [ADC_CURRENT] = &settings->current_sensor.adc,
                [ADC_SECOND_CURRENT] = &settings->second_current_sensor.adc,
                [ADC_LOAD_VOLTAGE] = &settings->load_voltage_sensor.adc,
                [ADC_TEMPERATURES] = &settings->temperature_sensors.adc,
        };

        return inputs[use];
}

const struct adc_settings *board_adc(const struct board_settings *settings, enum adc_use use) {
        const struct adc_settings *input = board_adc_settings(settings, use);

        return adc_label(input)[0] ? input : NULL;
}

const char *board_adc_group(enum adc_use use) {
        static const char *const groups[ADC_USES] = { [ADC_FRONTEND] = "frontend",
                                                      [ADC_CURRENT] = "current_sensor",
                                                      [ADC_SECOND_CURRENT] = "second_current_sensor",
                                                      [ADC_LOAD_VOLTAGE] = "load_voltage_sensor",
                                                      [ADC_TEMPERATURES] = "temperature_sensors" };

        return groups[use];
}

enum board_part board_bleeder(const struct board_settings *settings, unsigned cells) {
        if (frontend_capabilities(&settings->frontend, cells).bleeds)
                return PART_FRONTEND;
        return settings->protector.present ? PART_PROTECTOR : PART_COUNT;
}

struct protector_capabilities board_protector_capabilities(const struct board_settings *settings,
                                                           unsigned cells) {
        return protector_driver_at(settings->protector.driver)->capabilities(&settings->protector, cells);
}

int64_t board_settle_us(const struct board_settings *settings, unsigned cells) {
        if (!settings->balancer.pwm.present)
                return 0;
        if (settings->balancer.settle_ms > 0)
                return settings->balancer.settle_ms * US_PER_MS;
        if (settings->protector.present)
                return board_protector_capabilities(settings, cells).refresh_us;
        return BALANCER_SETTLE_US;
}

bool board_has_single_contactor(const struct board_settings *settings) {
        return settings->lines[LINE_DISCHARGE_COIL].present && !settings->lines[LINE_CHARGE_COIL].present;
}

double board_sensor_range_a(const struct board_settings *settings) {
        const struct analog_sensor_settings *sensor = &settings->current_sensor;

        return sensor->present ? -analog_sensor_range(sensor).lowest : INFINITY;
}

bool board_has_two_current_sensors(const struct board_settings *settings) {
        if (!settings->current_sensor.present)
                return false;
        return settings->second_current_sensor.present || settings->protector.present;
}

bool board_measures_load(const struct board_settings *settings, unsigned cells) {
        if (settings->load_voltage_sensor.present)
                return true;
        return settings->protector.present && board_protector_capabilities(settings, cells).measures_load;
}

double board_usual_current_offset_a(const struct board_settings *settings) {
        /* A protector's counter is good to a few microvolts, the joints' thermal voltages included. */
        static const double counter_offset_mv = 0.005;

        /* A worst case is about three standard deviations. */
        if (settings->current_sensor.present)
                return analog_sensor_zero_error(&settings->current_sensor) / 3;
        if (settings->protector.shunt_mohm > 0)
                return counter_offset_mv / settings->protector.shunt_mohm;
        return 0;
}
