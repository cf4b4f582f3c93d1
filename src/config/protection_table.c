/* The protection group: one group of settings for each row of faults.def. */
#include <stdio.h>
#include <string.h>

#include "config/reader/reader.h"
#include "config/tables.h"

// clang-format off
static const struct setting any_fault[] = {
        WHOLE("release_delay_ms", struct fault_settings, release_delay_ms, 0, 3600000, 0),
        WHOLE("max_trips", struct fault_settings, max_trips, 0, 100, 0),
        BOOL("latch", struct fault_settings, latch, 0),
        END,
};

#define DELAY(flags) WHOLE("delay_ms", struct fault_settings, delay_ms, 0, MAX_DELAY_MS, flags)
#define LEVELS(unit, min, max, flags, release_flags)                                     \
        REAL("trip_" unit, struct fault_settings, trip, min, max, flags),                \
        REAL("release_" unit, struct fault_settings, release, min, max, release_flags),  \
        REAL("warn_" unit, struct fault_settings, warn, min, max, 0), DELAY(flags), END

static const struct setting voltage_limit[] = { LEVELS("v", 1.2, 4.6, REQUIRED, REQUIRED) };
static const struct setting current_limit[] = {
        REAL("i2t_a2s", struct fault_settings, i2t_a2s, 0.0001, 1e12, 0), LEVELS("a", 0.01, 5000, REQUIRED, 0),
};
static const struct setting temperature_limit[] = { LEVELS("c", -40, 100, REQUIRED, REQUIRED) };
static const struct setting fet_limit[] = { LEVELS("c", 30, 120, 0, 0) };
static const struct setting die_limit[] = { LEVELS("c", 30, 80, 0, 0) };
static const struct setting voltage_tolerance[] = { LEVELS("v", 0.001, 2, 0, 0) };
static const struct setting percent_tolerance[] = { LEVELS("pct", 0.1, 50, 0, 0) };
static const struct setting percent_level[] = {
        REAL("trip_pct", struct fault_settings, trip, 0, 90, 0),
        REAL("release_pct", struct fault_settings, release, 0, 100, 0), DELAY(0), END,
};
static const struct setting percent_excess[] = {
        REAL("trip_pct", struct fault_settings, trip, 0.5, 1000, 0),
        REAL("release_pct", struct fault_settings, release, 0.1, 1000, 0), DELAY(0), END,
};
static const struct setting voltage_check[] = { REAL("trip_v", struct fault_settings, trip, 0.05, 2, 0), DELAY(0), END };
static const struct setting current_check[] = { REAL("trip_a", struct fault_settings, trip, 0.001, 500, 0), DELAY(0), END };
static const struct setting current_tolerance[] = { REAL("trip_a", struct fault_settings, trip, 0.001, 20000, 0), DELAY(0), END };
static const struct setting percent_check[] = { REAL("trip_pct", struct fault_settings, trip, 0.1, 20, 0), DELAY(0), END };
static const struct setting voltage_abuse[] = { REAL("trip_v", struct fault_settings, trip, 0.5, 5, 0), DELAY(0), END };
static const struct setting current_abuse[] = { REAL("trip_a", struct fault_settings, trip, 0.01, 25000, 0), DELAY(0), END };
static const struct setting temperature_abuse[] = { REAL("trip_c", struct fault_settings, trip, -60, 130, 0), DELAY(0), END };
static const struct setting condition[] = { DELAY(0), END };

/* The shapes that a row can have. No limit is guessed, so those groups are required. */
#define VOLTAGE_LIMIT     .members = voltage_limit, .flags = REQUIRED
#define CURRENT_LIMIT     .members = current_limit, .flags = REQUIRED
#define TEMPERATURE_LIMIT .members = temperature_limit, .flags = REQUIRED
#define FET_LIMIT         .members = fet_limit
#define DIE_LIMIT         .members = die_limit
#define VOLTAGE_TOLERANCE .members = voltage_tolerance
#define CURRENT_TOLERANCE .members = current_tolerance
#define PERCENT_TOLERANCE .members = percent_tolerance
#define PERCENT_LEVEL     .members = percent_level
#define PERCENT_EXCESS    .members = percent_excess
#define VOLTAGE_CHECK     .members = voltage_check
#define CURRENT_CHECK     .members = current_check
#define PERCENT_CHECK     .members = percent_check
#define VOLTAGE_ABUSE     .members = voltage_abuse
#define CURRENT_ABUSE     .members = current_abuse
#define TEMPERATURE_ABUSE .members = temperature_abuse
#define CONDITION         .members = condition

const struct setting protection_table[] = {
#define FAULT(id, name_, shape, ...)                                                             \
        [FAULT_##id] = { .name = (name_), .type = SETTING_GROUP, shape, .more_members = any_fault, \
                         .offset = offsetof(struct protection_settings, faults[FAULT_##id]) },
#include "core/protect/faults.def"
#undef FAULT
        WHOLE("repeat_window_s", struct protection_settings, repeat_window_s, 1, DAY_S, 0),
        END,
};
// clang-format on

const char *config_level_path(enum fault fault, const char *level, char *path) {
        const struct setting *member = protection_table[fault].members;

        while (member[1].name && strncmp(member->name, level, strlen(level)) != 0)
                member++;
        snprintf(path, SETTING_PATH_MAX, "protection.%s.%s", protection_table[fault].name, member->name);
        return path;
}
