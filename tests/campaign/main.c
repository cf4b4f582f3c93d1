#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "campaign.h"

#define DEFAULT_TRIALS 1500

static void print_trial(const struct trial *trial) {
        static const char *const kinds[] = {
                "load", "ambient", "cell", "sensor", "inject", "repair", "clock"
        };
        const struct rig *rig = trial->rig;

        printf("%s with %u cells, scanned every %u ms, restarted at %g s\n", trial->board,
               rig->config.pack.cells, rig->config.scan_interval_ms, trial->restart_at_s);
        for (size_t i = 0; i < rig->scenario.step_count; i++) {
                const struct scenario_step *step = &rig->scenario.steps[i];
                bool is_defect = step->action.kind == SIM_INJECT || step->action.kind == SIM_REPAIR;

                printf("%8.2f s  plan: %s %s %u %g%s\n", seconds_from_us(step->at_us),
                       kinds[step->action.kind], is_defect ? defect_name(step->action.defect) : "",
                       step->action.number, step->action.value, step->action.habits.obeys ? " obedient" : "");
        }
}

int main(int argc, char **argv) {
        uint64_t count = argc > 1 ? strtoull(argv[1], NULL, 10) : DEFAULT_TRIALS,
                 first = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
        uint64_t passed = 0, failed = 0, tripped = 0;
        double closest_call = 0;

        if (count == 0) {
                puts("Usage: campaign [TRIALS [FIRST_SEED]]\nA single trial is shown step by step.");
                return 2;
        }
        for (uint64_t seed = first; seed < first + count && failed < 10; seed++) {
                struct trial trial;
                struct outcome outcome;

                trial_generate(&trial, seed);
                if (count == 1)
                        print_trial(&trial);
                trial_judge(&trial, &outcome, count == 1);
                if (outcome.violation[0])
                        printf("seed %" PRIu64 " at %.2f s: %s; replay with: %s 1 %" PRIu64 "\n", seed,
                               seconds_from_us(trial.rig->plant->now_us), outcome.violation, argv[0], seed);
                *(outcome.violation[0] ? &failed : &passed) += 1;
                tripped += outcome.raised != 0;
                closest_call = fmax(closest_call, outcome.closest_call);
                rig_free(trial.rig);
        }
        printf("%" PRIu64 " trials tripped something; the longest excess took %.0f %% of its bound\n",
               tripped, 100 * closest_call);
        printf("campaign: %" PRIu64 " passed, %" PRIu64 " failed\n", passed, failed);
        return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
