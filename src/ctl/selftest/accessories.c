/* Lets the owner see that each output and alarm input reaches what its name says. */
#include <stdio.h>
#include <stdlib.h>

#include "ctl/selftest/selftest.h"

#define TRAVEL_US (500 * US_PER_MS)

static void simulate_look(struct simulator *simulator, double signed_number, char answer[ANSWER_MAX]) {
        bool is_on = simulator_output_is_on(simulator, (unsigned) abs((int) signed_number) - 1);

        snprintf(answer, ANSWER_MAX, "%s", is_on == (signed_number > 0) ? "y" : "n");
}

static enum reply is_seen(struct selftest *test, unsigned index, bool on) {
        const struct errand look = { simulate_look, on ? index + 1.0 : -(index + 1.0) };

        test->commands.outputs[index] = on ? OUTPUT_ON : OUTPUT_OFF;
        if (!selftest_run_for(test, TRAVEL_US))
                return REPLY_NO;
        return owner_confirms(test, look, "Is %s, or its relay, %s now?",
                              test->config->board.outputs[index].settings.name, on ? "on" : "off");
}

static void test_output(struct selftest *test, unsigned index) {
        const char *name = test->config->board.outputs[index].settings.name;

        if (!owner_permits(test, name, "Turn the output %s on and off?", name))
                return;

        enum reply on = is_seen(test, index, true);
        enum reply off = is_seen(test, index, false);
        selftest_open_all(test);
        if (test->has_ended)
                return;
        if (on == REPLY_UNATTENDED)
                probe_note(test->probe, FINDING_SKIPPED, name, "nobody watched it");
        else if (on == REPLY_YES && off == REPLY_YES)
                probe_note(test->probe, FINDING_OK, name, "it turns on and off, by the owner's word");
        else if (off == REPLY_YES)
                probe_note(test->probe, FINDING_FAILED, name,
                           "it does not turn on: check its line, driver and supply");
        else
                probe_note(test->probe, FINDING_FAILED, name,
                           "it is on when told to be off: check active_low of its line, and its relay for a "
                           "weld");
}

void selftest_outputs(struct selftest *test) {
        for (unsigned i = 0; i < output_count(test->config->board.outputs); i++)
                test_output(test, i);
}

/* A positive number sets that input off, and a negative one lets it go. */
static void simulate_alarm(struct simulator *simulator, double signed_number, char answer[ANSWER_MAX]) {
        simulator_apply(simulator, &(struct sim_action){ .kind = signed_number > 0 ? SIM_INJECT : SIM_REPAIR,
                                                         .defect = DEFECT_ALARM_INPUT,
                                                         .number = (unsigned) abs((int) signed_number) });
        snprintf(answer, ANSWER_MAX, "y");
}

static bool is_active(const struct selftest *test, unsigned index) {
        return test->scan.inputs[index].contact == CONTACT_CLOSED;
}

static void report_input(struct selftest *test, unsigned index, bool became_active) {
        const char *name = test->config->board.inputs[index].name;

        if (!became_active)
                probe_note(
                        test->probe, FINDING_FAILED, name,
                        "it did not become active: check its wire, and the bias and active_low of its line");
        else if (is_active(test, index))
                probe_note(test->probe, FINDING_FAILED, name,
                           "it stays active: check its wire and its contact");
        else
                probe_note(test->probe, FINDING_OK, name, "it becomes active, and quiet again");
}

static void set_off(struct selftest *test, unsigned index) {
        const char *name = test->config->board.inputs[index].name;
        enum reply reply =
                owner_confirms(test, (struct errand){ simulate_alarm, index + 1.0 },
                               "Set %s off with its test button, and keep it so. Is it set off?", name);

        if (reply != REPLY_YES) {
                if (!test->has_ended)
                        probe_note(test->probe, FINDING_SKIPPED, name, "nobody set it off");
                return;
        }
        if (!selftest_scan(test))
                return;

        bool became_active = is_active(test, index);
        owner_confirms(test, (struct errand){ simulate_alarm, -(index + 1.0) }, "Reset %s. Is it quiet?",
                       name);
        if (selftest_run_for(test, TRAVEL_US))
                report_input(test, index, became_active);
}

void selftest_inputs(struct selftest *test) {
        const struct input_entry *inputs = test->config->board.inputs;

        for (unsigned i = 0; i < alarm_input_count(inputs) && !test->has_ended; i++) {
                /* Both switches are off meanwhile. */
                test->excused = FAULT_BIT(alarm_input_fault(&inputs[i]));
                test->excused_until_us = INT64_MAX;
                set_off(test, i);
                test->excused = 0;
        }
}
