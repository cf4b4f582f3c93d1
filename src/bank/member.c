#include "bank/member.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "client/explain.h"
#include "client/fields.h"

/* A broker that thaws delivers its backlog in a burst, even from a pack that has died meanwhile. So a pack
 * counts only once its scans have been seen to advance for this long. */
#define TRIAL_US (400 * US_PER_MS)
/* Beyond any pack's amperes, volts or ampere-hours, and small enough that no sum of them overflows. */
#define MAX_READING 1e6
#define MIN_CAPACITY_AH 0.01
#define MIN_RESISTANCE_OHM 1e-6

void member_init(struct member *member, const char *id) {
        *member = (struct member){ 0 };
        snprintf(member->id, sizeof(member->id), "%s", id);
        member_lose(member, "nothing has been heard from it");
}

void member_done(struct member *member) {
        json_decref(member->status);
        json_decref(member->words);
}

void member_lose(struct member *member, const char *problem) {
        member->problem = problem;
        member->scan_count = NAN;
        member->trial_at_us = member->heard_at_us = NEVER;
}

static double number_within(const json_t *status, const char *key, double min) {
        double value = field_number(status, key);

        return value >= min && value <= MAX_READING ? value : NAN;
}

static double resistance_ohm_of(const json_t *status) {
        double sum_ohm = 0;

        for (size_t i = 0; i < field_count(status, "cell_resistances"); i++)
                sum_ohm += number_of(field_item(status, "cell_resistances", i));
        return sum_ohm >= MIN_RESISTANCE_OHM && sum_ohm <= MAX_READING ? sum_ohm : 0;
}

static struct pack_reading reading_of(const json_t *status) {
        return (struct pack_reading){
                .enabled = { [PATH_CHARGE] = field_flag(status, "charge_enabled"),
                             [PATH_DISCHARGE] = field_flag(status, "discharge_enabled") },
                .limit_a = { [PATH_CHARGE] = number_within(status, "charge_current_limit", 0),
                             [PATH_DISCHARGE] = number_within(status, "discharge_current_limit", 0) },
                .capacity_ah = number_within(status, "capacity", MIN_CAPACITY_AH),
                .current_a = number_within(status, "current", -MAX_READING),
                .voltage_v = number_within(status, "voltage", 0),
                .charge_limit_v = number_within(status, "charge_voltage_limit", 0),
                .resistance_ohm = resistance_ohm_of(status),
                .is_floating = strcmp(field_text(status, "charge_stage"), "float") == 0,
        };
}

static bool is_sound(const json_t *status, const struct pack_reading *reading) {
        if (field_count(status, "cell_voltages") > MAX_CELLS ||
            field_count(status, "temperatures") > MAX_SENSORS)
                return false;
        return !isnan(field_number(status, "scan_count") + reading->capacity_ah +
                      reading->limit_a[PATH_CHARGE] + reading->limit_a[PATH_DISCHARGE]);
}

/* A name that only a newer bmsd knows is left out; its pack's switches and limits still tell. */
static fault_set faults_in(const json_t *status, const char *key) {
        fault_set faults = 0;

        for (size_t i = 0; i < field_count(status, key); i++) {
                enum fault fault = fault_from_name(text_of(field_item(status, key, i)));

                if (fault < FAULT_COUNT)
                        faults |= FAULT_BIT(fault);
        }
        return faults;
}

static bool has_lapsed(const struct member *member, int64_t now_us) {
        return member->heard_at_us == NEVER || now_us - member->heard_at_us >= MEMBER_SILENCE_US;
}

void member_hear(struct member *member, json_t *status, int64_t now_us) {
        const struct pack_reading reading = reading_of(status);
        double scan_count = field_number(status, "scan_count");

        if (!is_sound(status, &reading)) {
                member_lose(member, "what it sends is not the state of a pack");
                return;
        }
        if (scan_count == member->scan_count)
                return;
        /* A count that falls is a restart, or a message out of its time. */
        if (has_lapsed(member, now_us) || scan_count < member->scan_count)
                member->trial_at_us = now_us;
        member->heard_at_us = now_us;
        member->scan_count = scan_count;
        member->reading = reading;
        member->faults = faults_in(status, "faults");
        member->latched = faults_in(status, "latched_faults");
        member->warnings = faults_in(status, "warnings");
        json_incref(status);
        member_done(member);
        member->status = status;
        member->words = explain(status, NULL);
}

void member_hear_state(struct member *member, const void *payload, size_t size, bool retained,
                       int64_t now_us) {
        /* An empty one removes a retained message. */
        if (retained || size == 0)
                return;

        json_auto_t *status = size <= MEMBER_MAX_BYTES ? json_loadb(payload, size, 0, NULL) : NULL;
        member_hear(member, status, now_us);
}

/* "online" proves nothing. "offline" is believed even if retained, as a will is. */
void member_hear_availability(struct member *member, const void *payload, size_t size) {
        if (size == strlen("offline") && memcmp(payload, "offline", size) == 0)
                member_lose(member, "the broker says that it is offline");
}

const char *member_problem(const struct member *member, int64_t now_us) {
        if (member->heard_at_us == NEVER)
                return member->problem;
        if (has_lapsed(member, now_us))
                return "it has fallen silent";
        if (member->heard_at_us - member->trial_at_us < TRIAL_US)
                return "its next scan is awaited";
        return NULL;
}
