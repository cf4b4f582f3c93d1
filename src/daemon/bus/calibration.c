/* org.bmsd.Calibration1 */
#include <errno.h>
#include <string.h>

#include "config/calibration_file.h"
#include "daemon/bus/bus.h"
#include "daemon/requests.h"

static int get_points(sd_bus_message *call, void *data, sd_bus_error *error) {
        const struct manager *manager = data;
        struct calibration_bounds bounds = config_calibration_bounds(&manager->config);
        CLEANUP(sd_bus_message_unrefp) sd_bus_message *reply = NULL;
        int r = sd_bus_message_new_method_return(call, &reply);

        if (r >= 0)
                r = sd_bus_message_append(reply, "dddd", bounds.low_v, bounds.high_v, bounds.cell_error_pct,
                                          bounds.full_current_a);
        if (r >= 0)
                r = sd_bus_message_open_container(reply, 'a', "(udd)");
        for (unsigned number = 0; number <= manager->config.pack.cells; number++) {
                const struct channel_calibration *channel = &manager->calibration.channels[number];

                for (unsigned i = 0; r >= 0 && i < channel->count; i++)
                        r = sd_bus_message_append(reply, "(udd)", number, channel->points[i].raw,
                                                  channel->points[i].meter);
        }
        if (r >= 0)
                r = sd_bus_message_close_container(reply);
        return r < 0 ? r : sd_bus_send(NULL, reply, NULL);
}

static int read_points(sd_bus_message *call, const struct config *config, struct calibration *calibration,
                       sd_bus_error *error) {
        struct calibration_bounds bounds = config_calibration_bounds(config);
        struct calibration_point point;
        uint32_t number;
        int r = sd_bus_message_enter_container(call, 'a', "(udd)");

        while (r >= 0 && (r = sd_bus_message_read(call, "(udd)", &number, &point.raw, &point.meter)) > 0) {
                if (number > config->pack.cells || calibration->channels[number].count == MAX_POINTS)
                        return sd_bus_error_setf(error, SD_BUS_ERROR_INVALID_ARGS,
                                                 "channel %u has too many points, or does not exist", number);
                calibration->channels[number].points[calibration->channels[number].count++] = point;
        }
        for (number = 0; r >= 0 && number <= config->pack.cells; number++) {
                const char *problem = calibration_problem(&calibration->channels[number], number, &bounds);

                if (problem)
                        return sd_bus_error_setf(error, SD_BUS_ERROR_INVALID_ARGS, "channel %u: %s", number,
                                                 problem);
        }
        return r;
}

static int save_points(const struct manager *manager, const struct calibration *calibration,
                       sd_bus_error *error) {
        const char *state_dir = manager->options->state_dir;
        int r = calibration_save(state_dir, &manager->config, calibration);

        if (r < 0)
                sd_bus_error_set_errnof(error, r, "cannot save the calibration in %s: %s", state_dir,
                                        strerror(-r));
        return r;
}

static int set_points(sd_bus_message *call, void *data, sd_bus_error *error) {
        struct manager *manager = data;
        int r = bus_check_privilege(call, error);

        if (r < 0)
                return r;
        if (manager->commands_out == MAX_COMMANDS)
                return -EBUSY;

        struct calibration *calibration = calloc(1, sizeof(*calibration));
        if (!calibration)
                return -ENOMEM;
        r = read_points(call, &manager->config, calibration, error);
        if (r >= 0)
                r = save_points(manager, calibration, error);
        if (r < 0) {
                free(calibration);
                return r;
        }
        manager->calibration = *calibration;
        return requests_submit(manager,
                               (struct command){ .kind = COMMAND_CALIBRATE, .calibration = calibration },
                               call, error);
}

const sd_bus_vtable calibration_vtable[] = {
        SD_BUS_VTABLE_START(0),
        SD_BUS_METHOD_WITH_ARGS("GetPoints", SD_BUS_NO_ARGS,
                                SD_BUS_RESULT("d", low_v, "d", high_v, "d", cell_error_pct, "d",
                                              full_current_a, "a(udd)", points),
                                get_points, SD_BUS_VTABLE_UNPRIVILEGED),
        METHOD("SetPoints", set_points, "a(udd)", points),
        SD_BUS_VTABLE_END,
};
