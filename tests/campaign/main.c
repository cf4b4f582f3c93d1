#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "campaign.h"

#define DEFAULT_TRIALS 2000
#define SHOWN_FOR_EACH_HAZARD 10

#define HAZARD_NAME(id, name) name,
static const char *const hazard_names[HAZARD_COUNT] = { HAZARDS(HAZARD_NAME) };

static void print_step(const struct scenario_step *step) {
        static const char *const kinds[] = {
                [SIM_SET_LOAD] = "load",       [SIM_SET_AMBIENT] = "ambient", [SIM_FORCE_CELL] = "cell",
                [SIM_FORCE_SENSOR] = "sensor", [SIM_INJECT] = "inject",       [SIM_REPAIR] = "repair",
                [SIM_STEP_CLOCK] = "clock",    [SIM_HOST] = "host",
        };
        const struct sim_action *action = &step->action;
        const struct load_habits *habits = &action->habits;

        printf("%8.2f s  plan: %s", seconds_from_us(step->at_us), kinds[action->kind]);
        if (sim_action_is_defect(action))
                printf(" %s:%u", defect_name(action->defect), action->number);
        else if (action->kind == SIM_HOST)
                printf(" %s", host_action_name(action->host));
        else if (action->number > 0)
                printf(" %u at %g", action->number, action->value);
        else
                printf(" %g", action->value);
        if (habits->obeys)
                printf(", obedient (follows %u, leaks %g A)", habits->follows, habits->leak_a);
        if (habits->ripple_hz > 0)
                printf(", %.0f %% ripple", habits->ripple_pct);
        if (action->period_s > 0)
                printf(", for %.0f %% of every %.2f s", action->duty_pct, action->period_s);
        putchar('\n');
}

static void print_trial(const struct trial *trial) {
        const struct scenario *scenario = &trial->rig->scenario;
        const struct scenario_board *board = &scenario->board;

        printf("%s\n# From %s%s: %u cells at %.0f %%, scanned every %u ms. Part errors %u, ports %u, offset "
               "%.2f A, "
               "load %g uF and %g ohm, storage fault %u.\n",
               trial->config_text, trial->board, trial->gentle ? ", gentle" : "",
               trial->rig->config.pack.cells, scenario->cells[0].soc_pct, trial->rig->config.scan_interval_ms,
               board->part_errors, board->ports, board->current_offset_a, board->load_uf, board->load_ohm,
               trial->storage_fault);
        for (size_t i = 0; i < scenario->step_count; i++)
                print_step(&scenario->steps[i]);
}

int main(int argc, char **argv) {
        uint64_t count = argc > 1 ? strtoull(argv[1], NULL, 10) : DEFAULT_TRIALS;
        uint64_t first = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
        uint64_t failed = 0, tripped = 0, by_hazard[HAZARD_COUNT] = { 0 };
        bool fail_fast = getenv("FAIL_FAST") != NULL;
        double closest_call = 0;
        static struct trial trial;

        if (count == 0) {
                puts("Usage: campaign [TRIALS [FIRST_SEED]]\nA single trial is shown step by step.");
                return 2;
        }
        /* The store logs each damaged file. The sanitizers write to the descriptor, and are still heard. */
        if (count > 1 && !(stderr = fopen("/dev/null", "we")))
                return EXIT_FAILURE;
        setvbuf(stdout, NULL, _IOLBF, 0);
        for (uint64_t seed = first; seed < first + count; seed++) {
                struct outcome outcome;

                trial_generate(&trial, seed);
                if (count == 1)
                        print_trial(&trial);
                trial_run(&trial, &outcome, count == 1);
                trial_done(&trial);
                tripped += outcome.raised != 0;
                closest_call = fmax(closest_call, outcome.closest_call);
                if (outcome.hazard == HAZARD_COUNT)
                        continue;
                failed++;
                if (++by_hazard[outcome.hazard] <= SHOWN_FOR_EACH_HAZARD)
                        printf("seed %" PRIu64 " at %.2f s: %s: %s\n", seed, outcome.at_s,
                               hazard_names[outcome.hazard], outcome.detail);
                if (fail_fast)
                        return EXIT_FAILURE;
        }
        for (enum hazard hazard = 0; hazard < HAZARD_COUNT; hazard++)
                if (by_hazard[hazard] > 0)
                        printf("%6" PRIu64 " times %s\n", by_hazard[hazard], hazard_names[hazard]);
        if (failed > 0 && count > 1)
                printf("To replay one: %s 1 SEED\n", argv[0]);
        printf("%" PRIu64 " trials tripped something; the longest excess took %.0f %% of its bound\n",
               tripped, 100 * closest_call);
        printf("campaign: %" PRIu64 " passed, %" PRIu64 " failed\n", count - failed, failed);
        return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
