#include <math.h>
#include <string.h>

#include "config/capacitor_list.h"
#include "config/reader/reader.h"
#include "config/tables.h"

// clang-format off
NAMES(policy_name, "charge", "highest")
NAMES(bridge_name, "half", "full")

const struct setting balancing_table[] = {
        BOOL("enabled", struct balancing_settings, enabled, REQUIRED),
        CHOICE("policy", struct balancing_settings, policy, policy_name, 0),
        REAL("floor_v", struct balancing_settings, floor_v, 2, 4.5, REQUIRED),
        REAL("bleed_ohm", struct balancing_settings, bleed_ohm, 0.5, 10000, REQUIRED),
        REAL("threshold_v", struct balancing_settings, threshold_v, 0.002, 0.5, 0),
        WHOLE("max_cells", struct balancing_settings, max_cells, 1, MAX_CELLS, 0),
        REAL("max_temperature_c", struct balancing_settings, max_temperature_c, 0, 100, 0),
        END,
};

static const struct setting pwm[] = {
        TEXT("device", struct pwm_settings, device, REQUIRED),
        WHOLE("channel", struct pwm_settings, channel, 0, 63, REQUIRED),
        END,
};

#define ACTIVE(name, min, max, flags) REAL(#name, struct config, pack.active.name, min, max, flags)

const struct setting active_balancer_table[] = {
        BOOL("enabled", struct config, pack.active.enabled, 0),
        GROUP("pwm", struct config, board.balancer.pwm, pwm, PART | REQUIRED),
        GROUP("inverted_pwm", struct config, board.balancer.inverted_pwm, pwm, PART),
        GROUP("enable_gpio", struct config, board.balancer.enable_gpio, gpio_table, PART),
        WHOLE("settle_ms", struct config, board.balancer.settle_ms, 1, 1000, NEEDS_RESTART),
        WHOLE("first_cell", struct config, pack.active.first_cell, 1, MAX_CELLS, NEEDS_RESTART),
        WHOLE("cells", struct config, pack.active.cells, 2, MAX_CELLS, NEEDS_RESTART),
        CHOICE("bridge", struct config, pack.active.network.bridge, bridge_name, REQUIRED | NEEDS_RESTART),
        CHOICE("network", struct config, pack.active.network.kind, network_name, NEEDS_RESTART),
        TEXT("capacitors", struct config, pack.active.capacitors, NEEDS_RESTART),
        REAL("resistance_ohm", struct config, pack.active.network.resistance_ohm, 0.001, 100, 0),
        REAL("capacitance_uf", struct config, pack.active.network.capacitance_uf, MIN_CAPACITANCE_UF, MAX_CAPACITANCE_UF, 0),
        ACTIVE(max_frequency_hz, BALANCER_LOWEST_HZ, BALANCER_HIGHEST_HZ, REQUIRED),
        ACTIVE(max_current_a, 0.01, 100, 0),
        ACTIVE(max_dissipation_w, 0.001, 1000, 0),
        ACTIVE(bias_a, 0, 1, 0),
        ACTIVE(min_gain, 0.1, 100, 0),
        ACTIVE(threshold_v, 0.002, 0.5, 0),
        ACTIVE(max_pack_current_a, 0, 5000, 0),
        ACTIVE(min_cell_v, 1.5, 4.5, 0),
        ACTIVE(max_cell_v, 2, 5, 0),
        ACTIVE(min_temperature_c, -40, 100, 0),
        ACTIVE(max_temperature_c, -40, 100, 0),
        END,
};
// clang-format on

void balancing_set_defaults(struct pack_settings *pack) {
        pack->balancing = (struct balancing_settings){
                .max_cells = 4, .threshold_v = 0.01, .bleed_ohm = 33, .max_temperature_c = 50
        };
        pack->active = (struct active_settings){
                .enabled = true,
                .first_cell = 1,
                /* The paper's chip, so that a network with no model can still be simulated. */
                .network = { .resistance_ohm = 0.135, .capacitance_uf = 95 },
                .bias_a = 0.018,
                .min_gain = 1,
                .threshold_v = 0.02,
                .max_pack_current_a = NAN,
                .min_cell_v = 2.4,
                .max_cell_v = 4.3,
                .min_temperature_c = 0,
                .max_temperature_c = 50,
        };
}

static bool span_fits(const struct pack_settings *pack) {
        return pack->active.first_cell < pack->cells &&
               pack->active.first_cell + pack->active.cells <= pack->cells + 1;
}

void config_settle_network(struct reader *reader, struct pack_settings *pack) {
        static const char list_path[] = "active_balancer.capacitors";
        struct active_settings *active = &pack->active;
        bool is_list = active->network.kind == NETWORK_LIST;
        const char *path = is_list ? list_path : "active_balancer.network";
        struct network_problem problem;

        if (!reader_is_sound(reader, "active_balancer") || !span_fits(pack))
                return;
        if (is_list != reader_has(reader, list_path)) {
                reader_error(reader, list_path,
                             "%s and network = \"list\" go together; give both, or neither", list_path);
                return;
        }
        if (is_list && !reader_has(reader, "active_balancer.capacitance_uf"))
                active->network.capacitance_uf = NAN;

        unsigned cells = active_cell_count(active, pack->cells);
        if (network_prepare(&active->network, active->capacitors, active->first_cell, cells, &problem) < 0)
                reader_error(reader, path, "%s: %s", path, problem.text);
}

static void check_model_setting(struct reader *reader, enum network_kind kind, const char *path) {
        bool has_model = kind != NETWORK_OTHER;

        if (!reader_is_sound(reader, path) || reader_has(reader, path) == has_model)
                return;
        if (has_model)
                reader_error(
                        reader, path,
                        "%s is missing, and the model of a %s network needs it; add it as in bmsd.conf(5)",
                        path, network_name(kind));
        else
                reader_error(reader, path, "%s means nothing to a network with no model; remove it", path);
}

void config_check_balancer(struct reader *reader, const struct config *config) {
        const struct active_settings *active = &config->pack.active;
        const struct balancer_settings *wiring = &config->board.balancer;
        enum network_kind kind = active->network.kind;

        check_model_setting(reader, kind, "active_balancer.resistance_ohm");
        /* A list may give each capacitor its own. */
        if (kind != NETWORK_LIST)
                check_model_setting(reader, kind, "active_balancer.capacitance_uf");
        check_model_setting(reader, kind, "active_balancer.max_current_a");
        check_model_setting(reader, kind, "active_balancer.max_dissipation_w");
        if (!span_fits(&config->pack))
                reader_error(reader, "active_balancer.cells",
                             "the balancer must span two or more of the pack's %u cells; correct first_cell "
                             "or cells",
                             config->pack.cells);
        if (active->min_cell_v >= active->max_cell_v ||
            active->min_temperature_c >= active->max_temperature_c)
                reader_error(reader, "active_balancer",
                             "active_balancer has a minimum that is not below its maximum");
        if (wiring->inverted_pwm.present && (active->network.bridge != BRIDGE_FULL ||
                                             strcmp(wiring->pwm.device, wiring->inverted_pwm.device) != 0 ||
                                             wiring->pwm.channel == wiring->inverted_pwm.channel))
                reader_error(reader, "active_balancer.inverted_pwm",
                             "inverted_pwm is for bridge = \"full\", and must be another channel of the same "
                             "device as pwm");
}
