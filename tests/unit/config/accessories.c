/* Mistakes in the settings of shunt monitors, listed sensors, outputs and inputs. */
#include "config/edit.h"

#define H HEATER_BOARD
#define T TWO_SENSOR_BOARD
#define PROBE(digit) "{ serial = \"28-00000000010" #digit "\"; },"

struct edit {
        const char *board, *old, *new, *complaint;
};

// clang-format off
static const struct edit mistakes[] = {
        { H, " address = 0x40; };", " };", "current_sensor.adc.address is missing, and the ina228 driver needs it" },
        { H, "address = 0x40; };", "address = 0x40; channel = 1; };", "a shunt monitor has its shunt on channel 0" },
        { H, "0x40; channel = 1;", "0x41;", "a shunt monitor has its pin VBUS on channel = 1" },
        { H, "mv_per_a = 0.25", "mv_per_a = 1", "can never be seen" },
        { T, "pack: {", "scan: { interval_ms = 200; }; pack: {", "use 223 or more" },
        { T, "channel = 0; negative", "channel = 2; negative", "or channel 0, 1 or 2 against 3" },
        { T, " negative_channel = 1;", "", "second_current_sensor.zero_v is missing" },
        { T, "driver = \"max11163\"; device = \"/dev/spidev0.1\"; reference_v = 4.096;", "driver = \"ina226\"; device = \"/dev/i2c-1\"; address = 0x41;", "serves only for the current" },
        { NO_PROTECTOR_BOARD, "\ncurrent_sensor", "\nsecond_current_sensor", "second_current_sensor needs a current_sensor" },

        { H, "28-000000000001", "28-00000000000G", "sensors.[1].serial must be as ls /sys/bus/w1/devices lists it" },
        { H, "28-000000000001", "../../../dev/zero", "sensors.[1].serial must be" },
        { H, "28-000000000002", "28-000000000001", "sensors.[2] is the same sensor as sensors.[1]" },
        { H, "number = 1;", "number = 3;", "beyond the 2 thermistors" },
        { H, "number = 1;", "", "needs either the number of a thermistor, or the serial of a probe" },
        { H, "\"Shed\"", "\"Inner cell\"", "is also the name of sensors.[0]" },
        { H, "\"Shed\"", "\"Sh\\ned\"", "must be one line" },
        { H, "sensors = (", "sensors = (" PROBE(0) PROBE(1) PROBE(2) PROBE(3) PROBE(4) PROBE(5) PROBE(6), "sensors has 9 probes" },
        { T, "switches:", "sensors = ({ number = 1; role = \"fet\"; }, { number = 2; role = \"ambient\"; }); switches:", "no sensor is on a cell" },
        { DEMO_BOARD, "switches:", "sensors = ({ number = 4; role = \"ambient\"; }); switches:", "the protector holds sensor 4 to the cells' limits" },

        { H, "on_c = 5; ", "on_c = 12;", "for a heater, on_c = 12 must be below off_c = 10" },
        { H, "on_c = 38;", "on_c = 30;", "for a fan, on_c = 30 must be above off_c = 33" },
        { H, "off_c = 10;", "", "outputs.[0].off_c is missing, and the heater rule needs it" },
        { H, "off_c = 10;", "off_c = 40;", "must be below max_c = 35" },
        { H, "off_c = 10;", "off_c = 10; safe_state = \"on\";", "a heater's safe_state can only be \"off\"" },
        { H, "off_c = 10;", "off_c = 10; current_a = 200;", "would leave the load nothing" },
        { H, "off_c = 10;", "off_c = 10; current_a = 150; fed_by_charger = true;", "lets a charger give" },
        { H, "off_c = 33;", "off_c = 33; max_c = 40;", "the fan rule" },
        { H, "off_c = 33;", "off_c = 33; sensor_role = \"fet\";", "no sensor has the role \"fet\"" },
        { H, "off_pct = 30;", "", "on_pct and off_pct go together" },
        { H, "on_pct = 50; off_pct = 30;", "", "outputs.[4] needs on_pct and off_pct, or on_v and off_v" },
        { H, "\"GPIO16\"", "\"GPIO23\"", "switches.charge_gpio" },
        { H, "\"Fan\"", "\"Heater\"", "is also the name of outputs.[0]" },

        { H, "\"GPIO5\"", "\"GPIO16\"", "outputs.[0].gpio" },
        { H, "\"latch\"", "\"ignore\"", "stop-both" },
        { H, "name = \"Smoke\";", "", "inputs.[0].name is missing" },
};

static const struct edit risks[] = {
        { H, "mv_per_a = 0.25", "mv_per_a = 0.5", "clips the crests" },
        { H, "heartbeat_gpio:", "#", "the heater stays on if the host hangs" },
        { H, "on_c = 5;  off_c = 10;", "on_c = -2; off_c = 2;", "stops the heater before charging is switched on again" },
        { H, "off_pct = 60;", "off_pct = 60; safe_state = \"on\";", "the charger runs while nothing watches the cells" },
        { H, "off_pct = 30;", "off_pct = 30; on_v = 3.2; off_v = 2.4;", "lies beyond cell_undervoltage, which trips first" },
        { H, "\"GPIO16\"", "\"GPIO4\"", "outputs.[0].gpio" },
};

static const struct edit reloads[] = {
        { H, "on_c = 5; ", "on_c = 4; ", NULL },
        { H, "\"GPIO16\"", "\"GPIO12\"", "changing outputs.[0].gpio.line needs a restart" },
        { H, "{ rule = \"alarm\"", "# ", "needs a restart" },
        { H, "\"ambient\"", "\"cell\"", "changing sensors needs a restart" },
        { H, "\"latch\"", "\"warn\"", "changing inputs needs a restart" },
};
// clang-format on

TEST_EACH(each_mistake_is_refused_with_its_cause, mistakes) {
        ck_assert_int_lt(load(edited(row->board, row->old, row->new), NULL), 0);
        assert_contains(diagnostics.text, row->complaint);
}

TEST_EACH(each_risk_draws_a_warning, risks) {
        ck_assert_msg(load(edited(row->board, row->old, row->new), NULL) == 0, "%s", diagnostics.text);
        assert_contains(diagnostics.text, row->complaint);
}

TEST_EACH(only_levels_and_times_can_be_reloaded, reloads) {
        int r = load(edited(row->board, row->old, row->new), &load_rig(row->board)->config);

        ck_assert_int_eq(r < 0, row->complaint != NULL);
        if (row->complaint)
                assert_contains(diagnostics.text, row->complaint);
}
