#include "daemon/journal.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/utf8.h"
#include "daemon/describe.h"
#include "io/kernel.h"

static struct event *next_slot(struct journal *journal) {
        return &journal->recent[journal->total++ % STORE_RECENT_EVENTS];
}

void journal_recall(const struct event *event, void *journal) {
        *next_slot(journal) = *event;
}

unsigned journal_count(const struct journal *journal) {
        return journal->total < STORE_RECENT_EVENTS ? journal->total : STORE_RECENT_EVENTS;
}

const struct event *journal_event(const struct journal *journal, unsigned age) {
        return &journal->recent[(journal->total - 1 - age) % STORE_RECENT_EVENTS];
}

const struct event *journal_add_fault(struct journal *journal, const struct timed_event *timed) {
        static const int priorities[] = { LOG_ERR, LOG_NOTICE, LOG_WARNING, LOG_INFO };
        struct event *event = next_slot(journal);

        describe_fault_event(timed, event);
        store_add_event(journal->store, event);
        if (log_limit_allows(&journal->fault_limits[timed->fault.fault], event->name, kernel_now_us()))
                log_message(priorities[timed->fault.kind], "%s: %s", event->name, event->message);
        return event;
}

void journal_add_info(struct journal *journal, int64_t time_ms, const char *name, const char *format, ...) {
        struct event *event = next_slot(journal);
        va_list arguments;

        *event = (struct event){ .time_ms = time_ms, .kind = "info", .value = NAN };
        snprintf(event->name, sizeof(event->name), "%s", name);
        va_start(arguments, format);
        vsnprintf(event->message, sizeof(event->message), format, arguments);
        va_end(arguments);
        text_make_valid(event->message);
        store_add_event(journal->store, event);
        log_info("%s", event->message);
}

static void watch_problem(struct journal *journal, enum board_part part, const struct chip_problem *problem) {
        struct chip_problem *logged = &journal->logged_problems[part];
        char text[PROBLEM_TEXT_MAX];

        if (problem->error == logged->error && problem->cause == logged->cause)
                return;
        if (log_limit_allows(&journal->problem_limits[part], "hardware", kernel_now_us())) {
                if (problem->error)
                        log_error("%s", describe_problem(problem, text));
                else
                        log_info("%s: working again", logged->device);
        }
        *logged = *problem;
}

static void watch_protector_limits(struct journal *journal, const double *limits) {
        char text[640] = "";
        bool changed = false;

        for (enum hard_limit limit = 0; limit < HARD_LIMIT_COUNT; limit++)
                if (!isnan(limits[limit]) && limits[limit] != journal->logged_limits[limit]) {
                        journal->logged_limits[limit] = limits[limit];
                        changed = true;
                }
        for (enum hard_limit limit = 0; changed && limit < HARD_LIMIT_COUNT; limit++)
                if (!isnan(limits[limit]))
                        text_append(text, sizeof(text), " %s=%g", config_hard_limit_name(limit),
                                    limits[limit]);
        if (changed)
                log_info("the protector holds%s", text);
}

void journal_add_wear_change(struct journal *journal, int64_t time_ms, enum wear_change change) {
        switch (change) {
        case WEAR_SAME:
                break;
        case WEAR_KEPT:
                journal_add_info(
                        journal, time_ms, "learning_kept",
                        "capacity_ah has changed a little; the learned capacities and resistances are kept");
                break;
        case WEAR_SET_ASIDE:
                journal_add_info(journal, time_ms, "learning_set_aside",
                                 "cells or capacity_ah has changed; what was learned is set aside until it "
                                 "is changed back");
                break;
        case WEAR_TAKEN_BACK:
                journal_add_info(
                        journal, time_ms, "learning_restored",
                        "cells and capacity_ah are as they once were; what was learned then is in use again");
                break;
        }
}

static void watch_outputs(struct journal *journal, const struct snapshot *snapshot) {
        for (unsigned i = 0; i < journal->outputs.count; i++) {
                bool is_on = snapshot->outputs.values[i];

                if (is_on != journal->outputs.values[i])
                        journal_add_info(journal, snapshot->time_ms, is_on ? "output_on" : "output_off",
                                         "output %u \"%s\" is %s, since %s", i + 1,
                                         snapshot->output_names.values[i], is_on ? "on" : "off",
                                         snapshot->output_reasons.values[i]);
        }
        journal->outputs = snapshot->outputs;
}

void journal_watch(struct journal *journal, const struct snapshot *snapshot) {
        for (enum board_part part = 0; part < PART_COUNT; part++)
                watch_problem(journal, part, &snapshot->problems[part]);
        watch_protector_limits(journal, snapshot->protector_limits);
        watch_outputs(journal, snapshot);
        if (journal->restricted && !snapshot->restricted)
                journal_add_info(journal, snapshot->time_ms, "restrictions_ended",
                                 "no restriction is in force any more");
        journal->restricted = snapshot->restricted;
}
