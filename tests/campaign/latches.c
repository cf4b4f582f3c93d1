/* A latch must have been earned by the true state, and must last until a person lifts it. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "judge.h"

/* A little less than the 5 % of docs/safety.md, for the current sensor's errors. */
#define REVERSAL_PCT 3.0

static bool is_named(enum fault fault, const char *name) {
        return strcmp(fault_rules[fault].name, name) == 0;
}

static bool limit_has_earned(const struct judge *judge, enum limit limit, enum fault fault) {
        const struct fault_settings *settings = judge->limits[limit];

        /* An owner who asks for a latch gets one on any trip. */
        if (settings->latch || settings->max_trips == 1)
                return true;
        if (!judge->outages.provoked[limit])
                return false;
        return settings->max_trips > 0 && judge->rig->raised[fault] >= settings->max_trips;
}

static bool switch_has_earned(const struct judge *judge, enum fault fault) {
        const struct trial *trial = judge->trial;
        const struct plant *plant = judge->rig->plant;
        bool welded = trial_has(trial, DEFECT_CHARGE_SWITCH_WELDED) ||
                      trial_has(trial, DEFECT_DISCHARGE_SWITCH_WELDED);
        bool dead =
                trial_has(trial, DEFECT_CHARGE_SWITCH_DEAD) || trial_has(trial, DEFECT_DISCHARGE_SWITCH_DEAD);

        if (is_named(fault, "charge_switch_stuck") || is_named(fault, "discharge_switch_stuck"))
                return welded || (!plant->has_fets && plant->board.ports == 1);
        if (is_named(fault, "charge_switch_failed") || is_named(fault, "discharge_switch_failed"))
                return dead;
        if (is_named(fault, "precharge_failed"))
                return trial_has(trial, DEFECT_PRECHARGE_OPEN) || trial_has(trial, DEFECT_SHORT_CIRCUIT) ||
                       isfinite(plant->board.load_ohm);
        return false;
}

static bool has_earned(const struct judge *judge, enum fault fault) {
        char abuse[64];

        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++) {
                snprintf(abuse, sizeof(abuse), "%s_abuse", limit_facts[limit].name);
                if (is_named(fault, limit_facts[limit].name))
                        return limit_has_earned(judge, limit, fault);
                if (is_named(fault, abuse))
                        return judge->outages.abused[limit];
        }
        if (is_named(fault, "short_circuit"))
                return judge->outages.shorted;
        if (is_named(fault, "protector_failed"))
                return trial_has(judge->trial, DEFECT_PROTECTOR_FAILED);
        if (is_named(fault, "input_latched"))
                return trial_has(judge->trial, DEFECT_ALARM_INPUT);
        if (is_named(fault, "recovery_failed"))
                return judge->outages.deep;
        if (is_named(fault, "latches_unreadable"))
                return judge->latches_damaged;
        return switch_has_earned(judge, fault);
}

/* A voltage latch that bmsd set by itself lifts when the cells have left that end. */
static bool may_lift_by_itself(const struct judge *judge, enum fault fault) {
        for (enum limit limit = LIMIT_OVERVOLTAGE; limit <= LIMIT_UNDERVOLTAGE; limit++) {
                enum limit other = limit == LIMIT_OVERVOLTAGE ? LIMIT_UNDERVOLTAGE : LIMIT_OVERVOLTAGE;
                double past_other_release =
                        limit_facts[other].sign * (judge->truth.worst[other] - judge->limits[other]->release);

                if (!is_named(fault, limit_facts[limit].name) || judge->limits[limit]->latch)
                        continue;
                return judge->outages.reversed_pct[limit_facts[limit].path] >= REVERSAL_PCT ||
                       past_other_release > -judge->bounds.margin[other] || judge->outages.provoked[other] ||
                       judge->outages.misread || judge->outages.near[other].count > 0 ||
                       judge->truth.now_s > 1800;
        }
        return false;
}

void latches_scan(struct judge *judge) {
        fault_set latched = judge->rig->pack->protection.latched;

        for (enum fault fault = 0; latched != judge->latched && fault < FAULT_COUNT; fault++) {
                bool was = judge->latched & FAULT_BIT(fault), is = latched & FAULT_BIT(fault);

                if (is && !was && !has_earned(judge, fault))
                        judge_convict(judge, HAZARD_UNEARNED_LATCH, "%s", fault_rules[fault].name);
                if (was && !is && !judge->latches_damaged && !may_lift_by_itself(judge, fault))
                        judge_convict(judge, HAZARD_LATCH_LOST, "%s", fault_rules[fault].name);
        }
        judge->latched = latched;
}

void latches_cleared(struct judge *judge) {
        judge->latched &= judge->rig->pack->protection.latched;
        for (enum path path = 0; path < PATH_COUNT; path++)
                judge->sentences[path].passed = false;
        memset(judge->trips, 0, sizeof(judge->trips));
}
