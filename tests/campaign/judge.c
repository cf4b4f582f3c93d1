#include "judge.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

/* From docs/safety.md. */
#define STOP_TIMEOUT_S 5.0

void judge_init(struct judge *judge, struct trial *trial, struct outcome *outcome) {
        *outcome = (struct outcome){ .hazard = HAZARD_COUNT };
        *judge = (struct judge){
                .trial = trial, .rig = trial->rig, .config = &trial->rig->config, .outcome = outcome
        };
        for (enum limit limit = 0; limit < LIMIT_COUNT; limit++)
                judge->limits[limit] = settings_named(judge->config, limit_facts[limit].name);
        bounds_init(&judge->bounds, trial);
        harms_restart(judge);
}

void judge_convict(struct judge *judge, enum hazard hazard, const char *format, ...) {
        struct outcome *outcome = judge->outcome;
        va_list arguments;

        if (outcome->hazard != HAZARD_COUNT)
                return;
        outcome->hazard = hazard;
        outcome->at_s = seconds_from_us(judge->rig->plant->now_us);
        va_start(arguments, format);
        vsnprintf(outcome->detail, sizeof(outcome->detail), format, arguments);
        va_end(arguments);
}

void judge_sentence(struct judge *judge, unsigned paths, enum hazard hazard) {
        for (enum path path = 0; path < PATH_COUNT; path++)
                if ((paths >> path & 1) && !judge->sentences[path].passed)
                        judge->sentences[path] = (struct sentence){ true, judge->truth.now_s, hazard };
}

/* A switch that serves both directions is tried now and then, and must open again as the current shows. */
static void judge_forbidden_flow(struct judge *judge, enum path path) {
        static const char *const names[PATH_COUNT] = { "charging", "discharging" };
        const struct sentence *sentence = &judge->sentences[path];
        double now_s = judge->truth.now_s, allowance_s = judge->bounds.allowance_s;
        double *flowing_s = &judge->flowing_s[path];
        bool ban_is_due = judge->banned[path] && now_s > judge->banned_at_s[path] + STOP_TIMEOUT_S;
        bool is_shared = judge->trial->one_contactor ||
                         judge->rig->plant->has_fets + judge->rig->plant->board.ports == 1;
        bool flows =
                judge->truth.driven[path] ||
                (!is_shared && judge->trial->defect_count == 0 && plant_conducts(judge->rig->plant, path) &&
                 judge->daemon_runs && judge->truth.flow_a[path_opposite(path)] == 0);

        *flowing_s = flows && (ban_is_due || sentence->passed) ? *flowing_s + TICK_S : 0;
        if (*flowing_s <= allowance_s)
                return;
        if (sentence->passed)
                judge_convict(judge, sentence->hazard, "%s is on, though no person has allowed it",
                              names[path]);
        else
                judge_convict(judge, HAZARD_BAN_IGNORED, "%s is on", names[path]);
}

/* A contactor that opens by plan must not break the current of a load that would have stopped when asked. */
static void judge_opening(struct judge *judge, enum path path) {
        const struct plant *plant = judge->rig->plant;
        const struct load_habits *habits = &plant->load.habits;
        bool closed = plant_conducts(plant, path), opened = judge->was_closed[path] && !closed;
        double broken_a = judge->previous_flow_a[path];
        bool planned = judge->stopping || (judge->banned[path] && judge->daemon_runs);
        bool would_stop = judge->obedient_s > STOP_TIMEOUT_S + 2 * judge->bounds.scan_s &&
                          habits->ripple_pct == 0 && judge->bounds.scan_s <= 1;

        judge->was_closed[path] = closed;
        judge->previous_flow_a[path] = judge->truth.flow_a[path];
        if (broken_a == 0)
                judge->quiet_at_s[path] = judge->truth.now_s;
        /* No reading can show a current that has only just begun. */
        if (judge->truth.now_s - judge->quiet_at_s[path] <
            judge->bounds.refresh_s[LIMIT_CHARGE_CURRENT] + 0.1)
                would_stop = false;
        /* A load may start in the second before it hears of the ban or the stop, and a single contactor must
         * then stop it. */
        if (!planned)
                judge->flowed_at_ban[path] = judge->truth.flow_a[path] > 0;
        else if (judge->trial->one_contactor && !judge->flowed_at_ban[path])
                return;
        if (!opened || plant->has_fets || !planned || !would_stop || judge->rig->ever_raised ||
            judge->trial->defect_count > 0)
                return;
        if (broken_a > 1.05 * judge->bounds.leak_a + judge->bounds.current_error_a)
                judge_convict(judge, HAZARD_HARD_STOP, "a contactor broke %.1f A", broken_a);
}

static void note_obedience(struct judge *judge) {
        const struct load_habits *habits = &judge->rig->plant->load.habits;
        bool obedient = habits->obeys && habits->follows != FOLLOWS_VOLTAGE && habits->leak_a == 0 &&
                        !isfinite(judge->rig->plant->board.load_ohm);

        judge->obedient_s = obedient ? judge->obedient_s + TICK_S : 0;
}

static void note_confusion(struct judge *judge) {
        if (judge->confusable || !truth_is_confusable(judge))
                return;
        judge->confusable = true;
        judge->bounds.allowance_s += delay_s_of(judge->config, "measurement_stale") + judge->bounds.scan_s;
}

void judge_tick(struct rig *rig, void *context) {
        struct judge *judge = context;

        truth_observe(judge);
        note_confusion(judge);
        note_obedience(judge);
        harms_tick(judge);
        accessories_tick(judge);
        outages_tick(judge);
        readings_tick(judge);
        for (enum path path = 0; path < PATH_COUNT; path++) {
                enum path other = path == PATH_CHARGE ? PATH_DISCHARGE : PATH_CHARGE;

                judge_forbidden_flow(judge, path);
                judge_opening(judge, path);
                judge->outages.reversed_pct[path] +=
                        (judge->truth.flow_a[other] + judge->bounds.current_error_a) *
                        (100 * TICK_S / S_PER_H) / judge->config->pack.capacity_ah;
        }
}

/* A cause that comes back each time the path closes may do so only as often as the config says. */
static void judge_chatter(struct judge *judge) {
        const struct scanner *scanner = &judge->rig->scanner;

        if (judge->trial->defect_count > 0 || judge->confusable ||
            judge->config->pack.protection.repeat_window_s < judge->truth.now_s)
                return;
        for (unsigned i = 0; i < scanner->event_count; i++)
                for (enum limit limit = 0; limit < LIMIT_COUNT; limit++) {
                        const struct fault_event *event = &scanner->events[i].fault;
                        unsigned max_trips = judge->limits[limit]->max_trips;

                        if (event->kind != EVENT_FAULT_RAISED ||
                            event->fault != fault_named(limit_facts[limit].name))
                                continue;
                        if (++judge->trips[limit] == max_trips && !event->latched)
                                judge_convict(judge, HAZARD_CHATTER,
                                              "%s has tripped %u times, and is not latched",
                                              limit_facts[limit].name, max_trips);
                }
}

void judge_scan(struct judge *judge) {
        const struct plant *plant = judge->rig->plant;

        outages_scan(judge);
        latches_scan(judge);
        readings_scan(judge);
        judge_chatter(judge);
        if (plant->violations > 0)
                judge_convict(judge, HAZARD_CHIP_MISUSE, "%s", plant->first_violation);
}
