/* Lets the owner see that each output reaches what its name says. */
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
