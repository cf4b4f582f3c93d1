/* The daemon's scanner, with the real drivers and logic, on a simulated board: no threads, no waiting. */
#pragma once

#include "daemon/scanner.h"
#include "sim/simulator.h"
#include "store/store.h"

#define DEMO_BOARD "conf/demo.conf"
#define PROTECTOR_ONLY_BOARD "conf/examples/bq76942-only.conf"
#define NO_PROTECTOR_BOARD "conf/examples/max14920-contactors.conf"
#define CONTACTOR_BOARD "conf/examples/max14921-bq76952-contactors.conf"

#define EXAMPLE(name) "conf/examples/" name ".conf"
#define TWO_SENSOR_BOARD EXAMPLE("ina226-two-sensors")
#define HEATER_BOARD EXAMPLE("ina228-heater")

/* Every shipped config, the four above first. */
#define EVERY_BOARD                                                                                          \
        {                                                                                                    \
                DEMO_BOARD, PROTECTOR_ONLY_BOARD, NO_PROTECTOR_BOARD, CONTACTOR_BOARD,                       \
                        EXAMPLE("bq76920-only"), EXAMPLE("bq76940-contactors"), EXAMPLE("frame-adc"),        \
                        EXAMPLE("ltc6811-chain"), EXAMPLE("ltc6813-chain"),                                  \
                        EXAMPLE("max14920-beaglebone-iio"), EXAMPLE("max14921-100hz"),                       \
                        EXAMPLE("max14921-ads1115"), EXAMPLE("multiplexer"), EXAMPLE("active-half-bridge"),  \
                        EXAMPLE("active-full-bridge"), EXAMPLE("inverter-charger"),                          \
                        EXAMPLE("libresolar-bms-c1"), EXAMPLE("libresolar-bms-15s80"),                       \
                        EXAMPLE("bq76952-only"), TWO_SENSOR_BOARD, HEATER_BOARD, EXAMPLE("ltc6812-chain"),   \
        }

struct rig {
        /* A test may change these between rig_load() and rig_start(). */
        struct config config;
        struct scenario scenario;

        struct simulator *simulator;
        struct plant *plant;
        struct scanner scanner;
        struct pack *pack;
        struct pack_memory memory;
        char state_dir[64]; /* empty unless the memory goes through real files */
        struct store *store;

        unsigned raised[FAULT_COUNT]; /* faults and warnings */
        fault_set ever_raised;
        struct fault_event last_raised[FAULT_COUNT];
        bool conducts[PATH_COUNT];
        unsigned switchings[PATH_COUNT];
        int64_t switched_at_us[PATH_COUNT];

        void (*on_tick)(struct rig *rig, void *context);
        void (*on_scan)(struct rig *rig, void *context);
        void *context;
};

/* The path is relative to the top of the source tree. These abort on failure. */
struct rig *rig_load(const char *config_path);
struct rig *rig_new(const struct config *config);
void rig_free(struct rig *rig);

/* Powers the board up the first time, and starts the daemon with what rig_stop() or rig_kill() saved. */
void rig_start(struct rig *rig, double downtime_s);
void rig_stop(struct rig *rig);
void rig_kill(struct rig *rig);
/* What bmsd --safe-state does, with no daemon running. */
void rig_safe_state(struct rig *rig);

/* Before the first start: keeps the state in a directory of its own from then on. */
void rig_use_storage(struct rig *rig);
/* These take a shell pattern, and need the daemon to be stopped. Damage is sixteen bad bytes. */
void rig_damage_files(const struct rig *rig, const char *pattern);
void rig_delete_files(const struct rig *rig, const char *pattern);

/* Shared between rig.c and rig_storage.c. */
void rig_require(bool condition, const char *what);
void rig_load_state(struct rig *rig);
void rig_save_state(struct rig *rig);

void rig_scan(struct rig *rig);
void rig_run(struct rig *rig, double seconds);
/* Time passes with no daemon. */
void rig_idle(struct rig *rig, double seconds);

void rig_set_soc(struct rig *rig, double soc_pct);
void rig_set_current(struct rig *rig, double current_a);
void rig_set_obedient_current(struct rig *rig, double current_a);
void rig_force_cell(struct rig *rig, unsigned cell, double volts);
void rig_force_sensor(struct rig *rig, unsigned sensor, double celsius);
void rig_inject(struct rig *rig, const char *defect);
void rig_repair(struct rig *rig, const char *defect);

static inline bool rig_has(const struct rig *rig, enum fault fault) {
        return rig->pack->protection.raised & FAULT_BIT(fault);
}

/* The paths that really conduct, as a mask of OPENS_*. */
static inline unsigned rig_open_paths(const struct rig *rig) {
        return (plant_conducts(rig->plant, PATH_CHARGE) ? 0U : OPENS_CHARGE) |
               (plant_conducts(rig->plant, PATH_DISCHARGE) ? 0U : OPENS_DISCHARGE);
}

unsigned rig_bleeding_count(const struct rig *rig);
