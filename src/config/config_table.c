#include "config/tables.h"

static const struct setting scan[] = {
        WHOLE("interval_ms", struct config, scan_interval_ms, 1, 2000, 0),
        WHOLE("realtime_priority", struct config, realtime_priority, 0, 99, 0),
        END,
};

static const struct setting root[] = {
        GROUP("pack", struct config, pack, pack_table, REQUIRED),
        SECTION("scan", scan, NEEDS_RESTART),
        GROUP("frontend", struct config, board.frontend, frontend_table, PART),
        GROUP("protector", struct config, board.protector, protector_table, NOTES_PRESENCE),
        GROUP("current_sensor", struct config, board.current_sensor, current_sensor_table, PART),
        GROUP("second_current_sensor", struct config, board.second_current_sensor, current_sensor_table,
              PART),
        GROUP("load_voltage_sensor", struct config, board.load_voltage_sensor, load_voltage_sensor_table,
              PART),
        GROUP("temperature_sensors", struct config, board.temperature_sensors, temperature_sensors_table,
              PART),
        FIXED_ARRAY("sensors", struct config, board.sensors, sensor_table),
        SECTION("switches", switches_table, REQUIRED),
        ARRAY("outputs", struct config, board.outputs, output_table),
        FIXED_ARRAY("inputs", struct config, board.inputs, input_table),
        GROUP("protection", struct config, pack.protection, protection_table, REQUIRED),
        GROUP("limits", struct config, pack.limits, limits_table, REQUIRED),
        GROUP("balancing", struct config, pack.balancing, balancing_table, 0),
        SECTION("active_balancer", active_balancer_table, 0),
        GROUP("soc", struct config, pack.soc, soc_table, 0),
        GROUP("history", struct config, history, history_table, 0),
        END,
};

const struct setting config_root = SECTION("", root, 0);

void config_set_defaults(struct config *config) {
        *config = (struct config){ .scan_interval_ms = 250, .realtime_priority = 20 };
        pack_set_defaults(&config->pack);
        balancing_set_defaults(&config->pack);
        board_set_defaults(&config->board);
        outputs_set_defaults(&config->board);
        history_set_defaults(&config->history);
}
