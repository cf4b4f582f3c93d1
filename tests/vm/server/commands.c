/* What a test can say to the bench:
 *   load CONFIG SCENARIO    a new pack and board, as at power-up
 *   inject DEFECT, repair DEFECT, current AMPERES, status
 * The answer is the status, or an object with "error". */
#include <jansson.h>
#include <stdio.h>
#include <string.h>

#include "vm/server/bench.h"

static json_t *status(const struct bench *bench) {
        static const char *const path_names[PATH_COUNT] = { "charge", "discharge" };
        const struct plant *plant = &bench->simulator->plant;
        json_t *bleeding = json_array(), *cells = json_array(), *lines = json_array(), *pwm = json_array();

        for (unsigned i = 0; i < plant->cells; i++) {
                json_array_append_new(cells, json_real(plant->cell[i].voltage_v));
                if (plant->cell[i].bleeding)
                        json_array_append_new(bleeding, json_integer(i + 1));
        }
        for (const struct bench_line *line = bench->lines; line < bench->lines + BOARD_LINES; line++)
                json_array_append_new(lines, json_pack("{sb sI}", "high", line->level, "spi_frames_at_change",
                                                       (json_int_t) line->spi_frames_at_change));
        for (const struct board_pwm *state = bench->pwm; state < bench->pwm + BOARD_PWM_CHANNELS; state++)
                json_array_append_new(pwm,
                                      json_pack("{sI sI sb sb}", "period_ns", (json_int_t) state->period_ns,
                                                "duty_ns", (json_int_t) state->duty_ns, "inversed",
                                                (int) state->inversed, "enabled", (int) state->enabled));

        json_t *result = json_pack("{so so so so sb sI ss?}", "cells_v", cells, "bleeding", bleeding, "lines",
                                   lines, "pwm", pwm, "ever_bled", bench->ever_bled, "spi_frames",
                                   (json_int_t) bench->spi_frames, "violation", plant->first_violation);
        json_object_set_new(result, "balancer_running", json_boolean(plant->balancer_running));
        for (enum path path = 0; path < PATH_COUNT; path++)
                json_object_set_new(result, path_names[path],
                                    json_pack("{sb si si}", "conducts", bench->conducts[path], "openings",
                                              (int) bench->openings[path], "closings",
                                              (int) bench->closings[path]));
        return result;
}

static const char *act(struct bench *bench, const char *verb, const char *operand) {
        struct sim_action action = { .kind = strcmp(verb, "inject") == 0 ? SIM_INJECT : SIM_REPAIR };

        if (strcmp(verb, "current") == 0)
                action = (struct sim_action){ .kind = SIM_SET_LOAD, .value = strtod(operand, NULL) };
        else if (action.kind == SIM_REPAIR && strcmp(verb, "repair") != 0)
                return "no such command";
        else if (defect_parse(operand, &action.defect, &action.number) < 0)
                return "no such defect";

        const char *problem = sim_action_problem(&action, &bench->config.board, bench->config.pack.cells);
        if (!problem)
                simulator_apply(bench->simulator, &action);
        return problem;
}

void bench_command(struct bench **bench, int device, const char *line) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        char verb[16] = "", first[128] = "", second[128] = "";
        const char *problem = NULL;

        sscanf(line, "%15s %127s %127s", verb, first, second);
        if (strcmp(verb, "load") == 0) {
                bench_free(*bench);
                *bench = bench_new(device, first, second, &diagnostics);
        }
        if (!*bench)
                problem = diagnostics.text ? diagnostics.text : "no board is loaded";
        else if (strcmp(verb, "load") != 0 && strcmp(verb, "status") != 0)
                problem = act(*bench, verb, first);

        json_auto_t *answer = problem ? json_pack("{ss}", "error", problem) : status(*bench);
        json_dumpf(answer, stdout, JSON_COMPACT);
        putchar('\n');
        fflush(stdout);
}
