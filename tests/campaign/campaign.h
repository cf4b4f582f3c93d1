/* The fault campaign: random settings, packs, loads and defects, judged by the plant's true state. */
#pragma once

#include "rig.h"
#include "sim/random.h"

#define MAX_DEFECTS 2

struct planted_defect {
        enum defect defect;
        unsigned number; /* of the cell, sensor, module or input that has it */
        double from_s, until_s;
        double period_s, duty; /* the period is 0 unless it flickers */
};

/* What befalls the state directory when the daemon next ends. */
enum storage_fault {
        STORAGE_SOUND,
        STORAGE_HISTORY_DAMAGED,
        STORAGE_HISTORY_DELETED,
        STORAGE_ALL_DAMAGED,
        STORAGE_FAULT_COUNT
};

struct trial {
        uint64_t seed;
        const char *board;
        struct rig *rig;
        struct config reloaded; /* what a reload brings */
        char *config_text;
        bool warned_of_host_supply;
        bool one_contactor;
        bool gentle;        /* nothing in it is a reason to trip */
        double calm_from_s; /* abuse and defects end by then, and recovery is awaited */
        unsigned defect_count;
        struct planted_defect defects[MAX_DEFECTS];
        enum storage_fault storage_fault;
};

/* settings.c: varies a shipped config until bmsd accepts the result, and makes the rig. */
void trial_configure(struct trial *trial, uint64_t *random);

/* generate.c: everything about the trial follows from its seed. */
void trial_generate(struct trial *trial, uint64_t seed);
void trial_done(struct trial *trial);

// clang-format off
#define HAZARDS(X)                                                          \
        X(SUSTAINED_EXCESS,    "sustained excess")                          \
        X(INTERMITTENT_EXCESS, "intermittent excess")                       \
        X(OVERLOAD_HEAT,       "overload heat")                             \
        X(ABUSED_CELL,         "abused cell in use")                        \
        X(DEEP_DISCHARGE,      "fast charge of a deeply discharged cell")   \
        X(SHORT_CIRCUIT,       "short circuit fed")                         \
        X(BODY_DIODE,          "body diode overloaded")                     \
        X(MISREADING,          "steady value misread")                      \
        X(BLIND,               "current with no readings")                  \
        X(CHATTER,             "switch chatter")                            \
        X(HARD_STOP,           "planned stop under load")                   \
        X(LEFT_ON,             "left on after a stop")                      \
        X(BAN_IGNORED,         "ban ignored")                               \
        X(LATCH_LOST,          "latch lost")                                \
        X(WELD_UNREPORTED,     "weld unreported")                           \
        X(OVERBLEEDING,        "overbleeding")                              \
        X(BALANCER_OVERRUN,    "balancer overrun")                          \
        X(HEATER_OVERRUN,      "heater overrun")                            \
        X(ALARM_IGNORED,       "alarm input ignored")                       \
        X(FALSE_LIMIT,         "defect taken for a limit")                  \
        X(NEEDLESS_OUTAGE,     "needless outage")                           \
        X(UNEARNED_LATCH,      "unearned latch")                            \
        X(NO_RECOVERY,         "no recovery")                               \
        X(CHIP_MISUSE,         "chip misuse")
// clang-format on

#define HAZARD_ENUM(id, name) HAZARD_##id,
enum hazard {
        HAZARDS(HAZARD_ENUM) HAZARD_COUNT
};

struct outcome {
        enum hazard hazard; /* HAZARD_COUNT if there was none */
        char detail[160];
        double at_s;
        fault_set raised;
        double closest_call; /* the longest excess, as a share of its bound */
};

/* host.c */
void trial_run(struct trial *trial, struct outcome *outcome, bool verbose);

static inline bool trial_has(const struct trial *trial, enum defect defect) {
        for (unsigned i = 0; i < trial->defect_count; i++)
                if (trial->defects[i].defect == defect)
                        return true;
        return false;
}

static inline bool chance(uint64_t *random, double percent) {
        return random_between(random, 0, 100) < percent;
}

static inline bool is_bq769x0(const struct board_settings *board) {
        return board->protector.present && !defect_applies(DEFECT_PROTECTOR_OVERHEAT, board);
}

static inline bool measures_stack(const struct board_settings *board) {
        if (board->frontend.present)
                return frontend_capabilities(&board->frontend, MIN_CELLS).bleeds;
        return !is_bq769x0(board);
}

static inline bool has_contactors(const struct board_settings *board) {
        return board->switch_driver == SWITCHES_CONTACTORS;
}

/* The eight limits that every config has. */
enum limit {
        LIMIT_OVERVOLTAGE,
        LIMIT_UNDERVOLTAGE,
        LIMIT_CHARGE_CURRENT,
        LIMIT_DISCHARGE_CURRENT,
        LIMIT_CHARGE_HEAT,
        LIMIT_CHARGE_COLD,
        LIMIT_DISCHARGE_HEAT,
        LIMIT_DISCHARGE_COLD,
        LIMIT_COUNT
};

enum limit_kind {
        KIND_VOLTAGE,
        KIND_CURRENT,
        KIND_TEMPERATURE
};

/* The campaign's own knowledge of them, which owes nothing to the product's table. */
struct limit_facts {
        const char *name;
        enum limit_kind kind;
        enum path path;
        double sign; /* 1 if more is worse */
};

extern const struct limit_facts limit_facts[LIMIT_COUNT];

/* As fault_from_name(), for a name that lives for ever. The judge asks on every tick. */
enum fault fault_named(const char *name);

static inline const struct fault_settings *settings_named(const struct config *config, const char *fault) {
        return &config->pack.protection.faults[fault_named(fault)];
}
