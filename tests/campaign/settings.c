/* Draws a config from the whole range that bmsd accepts, by editing a shipped one as an owner would. */
#include <libconfig.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "campaign.h"

#define MAX_ATTEMPTS 1000

// clang-format off
const struct limit_facts limit_facts[LIMIT_COUNT] = {
        [LIMIT_OVERVOLTAGE]       = { "cell_overvoltage",           KIND_VOLTAGE,     PATH_CHARGE,     1 },
        [LIMIT_UNDERVOLTAGE]      = { "cell_undervoltage",          KIND_VOLTAGE,     PATH_DISCHARGE, -1 },
        [LIMIT_CHARGE_CURRENT]    = { "charge_overcurrent",         KIND_CURRENT,     PATH_CHARGE,     1 },
        [LIMIT_DISCHARGE_CURRENT] = { "discharge_overcurrent",      KIND_CURRENT,     PATH_DISCHARGE,  1 },
        [LIMIT_CHARGE_HEAT]       = { "charge_overtemperature",     KIND_TEMPERATURE, PATH_CHARGE,     1 },
        [LIMIT_CHARGE_COLD]       = { "charge_undertemperature",    KIND_TEMPERATURE, PATH_CHARGE,    -1 },
        [LIMIT_DISCHARGE_HEAT]    = { "discharge_overtemperature",  KIND_TEMPERATURE, PATH_DISCHARGE,  1 },
        [LIMIT_DISCHARGE_COLD]    = { "discharge_undertemperature", KIND_TEMPERATURE, PATH_DISCHARGE, -1 },
};
// clang-format on

static const char *const boards[] = EVERY_BOARD;

struct draft {
        config_t tree;
        const struct config *example;
        uint64_t *random;
        bool gentle;
        unsigned interval_ms;
};

static const struct config *example(unsigned index) {
        static struct rig *loaded[COUNT_OF(boards)];

        if (!loaded[index])
                loaded[index] = rig_load(boards[index]);
        return &loaded[index]->config;
}

static config_setting_t *group_at(struct draft *draft, const char *group, const char *inner) {
        const char *names[] = { group, inner };
        config_setting_t *node = config_root_setting(&draft->tree);

        for (size_t i = 0; i < COUNT_OF(names) && names[i]; i++) {
                config_setting_t *child = config_setting_get_member(node, names[i]);

                node = child ? child : config_setting_add(node, names[i], CONFIG_TYPE_GROUP);
        }
        return node;
}

static config_setting_t *replace(config_setting_t *group, const char *name, int type) {
        config_setting_remove(group, name);
        return config_setting_add(group, name, type);
}

static void set_real(config_setting_t *group, const char *name, double value) {
        config_setting_set_float(replace(group, name, CONFIG_TYPE_FLOAT), round(value * 1e4) / 1e4);
}

static void set_whole(config_setting_t *group, const char *name, double value) {
        config_setting_set_int(replace(group, name, CONFIG_TYPE_INT), (int) value);
}

static void set_flag(config_setting_t *group, const char *name, bool value) {
        config_setting_set_bool(replace(group, name, CONFIG_TYPE_BOOL), value);
}

static void set_text(config_setting_t *group, const char *name, const char *value) {
        config_setting_set_string(replace(group, name, CONFIG_TYPE_STRING), value);
}

/* Every decade is as likely as the next. */
static double any_size(uint64_t *random, double low, double high) {
        return exp(random_between(random, log(low), log(high)));
}

/* Mostly what owners choose. The far end of the range takes long to simulate, so it comes seldom. */
static double any_delay_ms(uint64_t *random, double usual_ms, double longest_ms) {
        if (chance(random, 0.1))
                return any_size(random, usual_ms, longest_ms);
        if (chance(random, 5))
                return any_size(random, 1, 5 * usual_ms);
        return chance(random, 5) ? 0 : random_between(random, 0, usual_ms);
}

static void vary_cells(struct draft *draft) {
        struct board_settings board = draft->example->board;
        unsigned most = draft->example->pack.cells, fewest = MIN_CELLS;

        if (board.protector.present) {
                fewest = protector_driver_at(board.protector.driver)
                                 ->capabilities(&board.protector, most)
                                 .min_cells;
                config_setting_remove(group_at(draft, "protector", NULL), "cell_inputs");
        }
        if (board.frontend.modules > 0) {
                board.frontend.modules = 1 + random_below(draft->random, chance(draft->random, 97) ? 3 : 16);
                board.frontend.cell_inputs = 0;
                fewest = 4 * board.frontend.modules;
                most = frontend_capabilities(&board.frontend, fewest).max_cells;
                set_whole(group_at(draft, "frontend", NULL), "modules", board.frontend.modules);
                config_setting_remove(group_at(draft, "frontend", NULL), "cell_inputs");
        }

        unsigned cells = fewest + random_below(draft->random, most - fewest + 1);
        set_whole(group_at(draft, "pack", NULL), "cells", cells);
        if (board.frontend.module_gpios[1].present && cells <= 8)
                config_setting_remove_elem(
                        config_setting_get_member(group_at(draft, "frontend", NULL), "module_gpios"), 1);
}

static void vary_scan(struct draft *draft) {
        static const unsigned usual_ms[] = { 150, 250, 250, 500, 1000 };

        draft->interval_ms = usual_ms[random_below(draft->random, COUNT_OF(usual_ms))];
        if (chance(draft->random, 8))
                draft->interval_ms = (unsigned) any_size(draft->random, 30, 2000);
        if (chance(draft->random, 0.3))
                draft->interval_ms = (unsigned) any_size(draft->random, 1, 30);
        set_whole(group_at(draft, "scan", NULL), "interval_ms", draft->interval_ms);
}

static void vary_reaction(struct draft *draft, config_setting_t *group) {
        uint64_t *random = draft->random;

        if (chance(random, 10))
                set_whole(group, "release_delay_ms", any_delay_ms(random, 5000, 3600000));
        if (chance(random, 5))
                set_whole(group, "max_trips", random_below(random, chance(random, 80) ? 6 : 101));
        if (chance(random, 2))
                set_flag(group, "latch", true);
}

/* Inwards, since the hard limits lie just beyond the example's levels. */
static void vary_level(struct draft *draft, enum limit limit, config_setting_t *group) {
        static const char *const keys[][3] = { [KIND_VOLTAGE] = { "trip_v", "release_v", "warn_v" },
                                               [KIND_CURRENT] = { "trip_a", "release_a", "warn_a" },
                                               [KIND_TEMPERATURE] = { "trip_c", "release_c", "warn_c" } };
        const struct limit_facts *facts = &limit_facts[limit];
        const struct fault_settings *given = settings_named(draft->example, facts->name);
        const double widest[] = {
                [KIND_VOLTAGE] = 0.15, [KIND_CURRENT] = 0.8 * given->trip, [KIND_TEMPERATURE] = 8
        };
        double shift = facts->sign * random_between(draft->random, -0.3, 1) * widest[facts->kind];

        set_real(group, keys[facts->kind][0], given->trip - shift);
        if (facts->kind != KIND_CURRENT)
                set_real(group, keys[facts->kind][1],
                         given->trip - shift +
                                 (given->release - given->trip) * any_size(draft->random, 0.2, 1.2));
        config_setting_remove(group, keys[facts->kind][2]);
}

static void vary_limits(struct draft *draft) {
        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++) {
                config_setting_t *group = group_at(draft, "protection", limit_facts[limit].name);
                double delay_ms = any_delay_ms(draft->random, 3000, 600000);

                /* A load that reads its limit once a second needs that long, and two scans, to back off. */
                if (draft->gentle && limit_facts[limit].kind == KIND_VOLTAGE)
                        delay_ms += 1000 + 2 * draft->interval_ms;
                set_whole(group, "delay_ms", delay_ms);
                vary_reaction(draft, group);
                if (chance(draft->random, 15) && !(draft->gentle && limit_facts[limit].kind != KIND_CURRENT))
                        vary_level(draft, limit, group);
        }
}

static void vary_checks(struct draft *draft) {
        static const char *const checks[] = { "measurement_stale", "measurement_stuck",  "open_wire",
                                              "thermistor_open",   "thermistor_shorted", "stack_mismatch",
                                              "cell_mismatch",     "frontend_lost",      "protector_lost",
                                              "gpio_lost",         "interlock_open" };
        uint64_t *random = draft->random;

        for (size_t i = 0; i < COUNT_OF(checks); i++) {
                if (!chance(random, 4))
                        continue;
                set_whole(group_at(draft, "protection", checks[i]), "delay_ms",
                          any_delay_ms(random, 6000, 600000));
                set_whole(group_at(draft, "protection", checks[i]), "release_delay_ms",
                          any_delay_ms(random, 5000, 3600000));
        }
        if (chance(random, 5))
                set_whole(group_at(draft, "protection", NULL), "repeat_window_s", any_size(random, 1, 86400));
        if (chance(random, 10) && !draft->gentle)
                set_whole(group_at(draft, "limits", NULL), "ramp_s", any_size(random, 1, 3600));
}

static void vary_balancing(struct draft *draft) {
        const struct config *given = draft->example;
        uint64_t *random = draft->random;

        if (given->board.balancer.enable_gpio.present && chance(random, 30))
                config_setting_remove(group_at(draft, "active_balancer", NULL), "enable_gpio");
        if (!given->pack.balancing.enabled)
                return;

        config_setting_t *group = group_at(draft, "balancing", NULL);
        set_real(group, "floor_v", given->pack.balancing.floor_v + random_between(random, -0.05, 0.2));
        set_text(group, "policy", chance(random, 50) ? "charge" : "highest");
        if (chance(random, 30))
                set_whole(group, "max_cells", any_size(random, 1, MAX_CELLS));
}

static void vary_protector(struct draft *draft) {
        config_setting_t *group = group_at(draft, "protector", NULL);
        uint64_t *random = draft->random;

        set_flag(group, "crc", chance(random, 70));
        if (!is_bq769x0(&draft->example->board))
                set_whole(group, "host_watchdog_s", chance(random, 90) ? 5 + random_below(random, 4) : 0);
        if (chance(random, 20))
                config_setting_remove(group, "alert_gpio");
}

/* Without a line it is the protector's, or is refused. */
static void add_precharge(struct draft *draft, config_setting_t *switches) {
        set_whole(group_at(draft, "switches", "precharge"), "timeout_ms",
                  random_between(draft->random, 500, 2500));
        set_real(group_at(draft, "switches", "precharge"), "target_pct", 95);
        if (chance(draft->random, 50))
                set_text(replace(switches, "precharge_gpio", CONFIG_TYPE_GROUP), "line", "GPIO12");
}

static void vary_switches(struct draft *draft, struct trial *trial) {
        config_setting_t *group = group_at(draft, "switches", NULL);
        uint64_t *random = draft->random;

        trial->one_contactor = has_contactors(&draft->example->board) && chance(random, 15);
        if (!config_setting_get_member(group, "charge_gpio"))
                trial->one_contactor = has_contactors(&draft->example->board);
        if (trial->one_contactor) {
                config_setting_remove(group, "charge_gpio");
                config_setting_remove(group, "charge_feedback_gpio");
        }
        if (has_contactors(&draft->example->board))
                return;
        set_flag(group, "parallel_fets", chance(random, 20));
        if (!draft->example->pack.switches.precharge.present && chance(random, 15))
                add_precharge(draft, group);
        set_text(group, "on_stop", chance(random, 30) ? "hold" : "open");
        config_setting_remove(group, "host_supply");
        if (chance(random, 15))
                set_text(group, "host_supply", chance(random, 50) ? "load" : "load-or-charger");
}

/* The heater comes first in its list. These levels have it run at the temperatures of a trial. */
static void vary_accessories(struct draft *draft) {
        static const char *const actions[] = { "warn", "stop-charge", "stop-discharge", "stop-both",
                                               "latch" };
        config_setting_t *heater = config_lookup(&draft->tree, "outputs.[0]");
        config_setting_t *input = config_lookup(&draft->tree, "inputs.[1]");
        uint64_t *random = draft->random;

        if (input)
                set_text(input, "action", actions[random_below(random, COUNT_OF(actions))]);
        if (!heater)
                return;

        double on_c = random_between(random, 5, 30);
        set_real(heater, "on_c", on_c);
        set_real(heater, "off_c", on_c + random_between(random, 0.5, 4));
        set_real(heater, "min_on_s", any_size(random, 0.1, 600));
        set_real(heater, "min_off_s", any_size(random, 0.1, 30));
}

static char *text_of(struct draft *draft) {
        char *text = NULL;
        size_t size = 0;
        FILE *file = open_memstream(&text, &size);

        if (!file)
                abort();
        config_write(&draft->tree, file);
        fclose(file);
        return text;
}

static int load_text(const char *text, const struct config *running, struct config *config,
                     struct diagnostics *diagnostics) {
        int fd = memfd_create("bmsd.conf", MFD_CLOEXEC);
        char path[64];

        if (fd < 0 || write(fd, text, strlen(text)) < 0)
                abort();
        snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);

        int r = config_load(path, running, config, diagnostics);
        close(fd);
        return r;
}

static enum host_supply host_supply_of(struct draft *draft) {
        const char *supply = "";

        config_setting_lookup_string(group_at(draft, "switches", NULL), "host_supply", &supply);
        if (strcmp(supply, "load") == 0)
                return HOST_ON_LOAD;
        return strcmp(supply, "load-or-charger") == 0 ? HOST_ON_LOAD_OR_CHARGER : HOST_SEPARATE;
}

/* The judge's bounds rest on the limits and delays, so a reload changes other things. */
static void prepare_reload(struct draft *draft, struct trial *trial) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };

        set_real(group_at(draft, "limits", NULL), "soc_taper_pct", random_between(draft->random, 5, 20));
        if (draft->example->pack.balancing.enabled)
                set_text(group_at(draft, "balancing", NULL), "policy",
                         chance(draft->random, 50) ? "charge" : "highest");

        CLEANUP(freep) char *text = text_of(draft);
        if (load_text(text, &trial->rig->config, &trial->reloaded, &diagnostics) < 0)
                abort();
}

static bool try_draft(struct trial *trial, unsigned board, uint64_t *random) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct draft draft = { .example = example(board), .random = random, .gentle = trial->gentle };
        struct config config;
        char path[4096];

        snprintf(path, sizeof(path), "%s/%s", SOURCE_DIR, boards[board]);
        config_init(&draft.tree);
        if (!config_read_file(&draft.tree, path))
                abort();
        vary_cells(&draft);
        vary_scan(&draft);
        vary_limits(&draft);
        vary_checks(&draft);
        vary_balancing(&draft);
        if (draft.example->board.protector.present)
                vary_protector(&draft);
        vary_switches(&draft, trial);
        vary_accessories(&draft);

        free(trial->config_text);
        trial->config_text = text_of(&draft);
        if (load_text(trial->config_text, NULL, &config, &diagnostics) == 0) {
                trial->rig = rig_new(&config);
                trial->rig->scenario.board.host_supply = host_supply_of(&draft);
                trial->warned_of_host_supply = diagnostics.text && strstr(diagnostics.text, "host_supply");
                prepare_reload(&draft, trial);
        }
        config_destroy(&draft.tree);
        return trial->rig != NULL;
}

void trial_configure(struct trial *trial, uint64_t *random) {
        unsigned board = random_below(random, COUNT_OF(boards));

        trial->board = boards[board];
        for (unsigned attempt = 0; !try_draft(trial, board, random); attempt++)
                if (attempt == MAX_ATTEMPTS)
                        abort();
}
