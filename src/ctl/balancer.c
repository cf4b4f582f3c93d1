#include <math.h>
#include <stdio.h>
#include <string.h>

#include "client/fields.h"
#include "config/capacitor_list.h"
#include "core/balance/active_balancing.h"
#include "ctl/ctl.h"

#define STEPS_PER_DECADE 6

struct job {
        struct capacitor_network network;
        double frequency_hz, sweep_to_hz, bias_a;
        unsigned cells;
        double cell_v[MAX_CELLS];
};

static json_t *array_of(const double *values, unsigned count) {
        json_t *array = json_array();

        for (unsigned i = 0; i < count; i++)
                json_array_append_new(array, json_real(values[i] + 0.0));
        return array;
}

static json_t *evaluate(const struct job *job, double frequency_hz) {
        double average_a[MAX_CELLS], rms_a[MAX_CELLS];
        struct capacitor_flow flow =
                capacitor_currents(&job->network, frequency_hz, job->cell_v, job->cells, average_a, rms_a);
        struct extremes currents = extremes_of(average_a, job->cells);
        double bias_w = job->bias_a * extremes_of(job->cell_v, job->cells).sum;
        double efficiency_pct = NAN, with_bias_pct = NAN;

        if (flow.given_w > 1e-9) {
                efficiency_pct = 100 * flow.received_w / flow.given_w;
                with_bias_pct = 100 * flow.received_w / (flow.given_w + bias_w);
        }
        return json_pack("{sf so so sf sf sf sf so so}", "frequency_hz", frequency_hz, "average_a",
                         array_of(average_a, job->cells), "rms_a", array_of(rms_a, job->cells),
                         "highest_average_a", fmax(currents.highest, -currents.lowest), "highest_rms_a",
                         flow.highest_rms_a, "loss_w", flow.given_w - flow.received_w, "bias_w", bias_w,
                         "efficiency_pct", number_to_json(efficiency_pct), "efficiency_with_bias_pct",
                         number_to_json(with_bias_pct));
}

static int print_point(const struct job *job, const json_t *result) {
        printf("%4s %9s %11s %9s\n", "cell", "volts", "average, A", "RMS, A");
        for (unsigned i = 0; i < job->cells; i++)
                printf("%4u %9.4f %11.4f %9.4f\n", i + 1, job->cell_v[i],
                       json_real_value(json_array_get(json_object_get(result, "average_a"), i)),
                       json_real_value(json_array_get(json_object_get(result, "rms_a"), i)));
        printf("\nLoss: %.4f W in conduction, %.4f W of bias\n", field_number(result, "loss_w"),
               field_number(result, "bias_w"));
        if (!isnan(field_number(result, "efficiency_pct")))
                printf("Efficiency: %.1f %%, or %.1f %% with the bias\n",
                       field_number(result, "efficiency_pct"),
                       field_number(result, "efficiency_with_bias_pct"));
        return EXIT_SUCCESS;
}

static int sweep(const struct job *job, bool as_json) {
        int steps = (int) ceil(STEPS_PER_DECADE * fabs(log10(job->sweep_to_hz / job->frequency_hz)));
        json_auto_t *results = json_array();

        if (!as_json)
                printf("%10s %12s %12s %9s %13s\n", "Hz", "most avg, A", "most RMS, A", "loss, W",
                       "with bias, %");
        for (int step = 0; step <= steps; step++) {
                json_t *result =
                        evaluate(job, round(job->frequency_hz * pow(job->sweep_to_hz / job->frequency_hz,
                                                                    step / fmax(steps, 1))));

                json_array_append_new(results, result);
                if (!as_json)
                        printf("%10.0f %12.4f %12.4f %9.4f %13.1f\n", field_number(result, "frequency_hz"),
                               field_number(result, "highest_average_a"),
                               field_number(result, "highest_rms_a"), field_number(result, "loss_w"),
                               field_number(result, "efficiency_with_bias_pct"));
        }
        return as_json ? print_json(results) : EXIT_SUCCESS;
}

static int report(const struct job *job, bool as_json) {
        double modelled_up_to_hz = job->network.bridge == BRIDGE_FULL ? 64000 : 250000;

        if (fmax(job->frequency_hz, job->sweep_to_hz) > modelled_up_to_hz)
                fputs("bmsctl: the model ignores inductance, which lowers the real current at such "
                      "frequencies\n",
                      stderr);
        if (!isnan(job->sweep_to_hz))
                return sweep(job, as_json);

        json_auto_t *result = evaluate(job, job->frequency_hz);
        return as_json ? print_json(result) : print_point(job, result);
}

CHOICES(bridge_choice, "half", "full")

static const char *network_choice(unsigned index) {
        return index < NETWORK_LIST ? network_name(index) : NULL;
}

static enum network_kind kind_of(const char *text) {
        for (unsigned kind = 0; network_choice(kind); kind++)
                if (strcmp(text, network_choice(kind)) == 0)
                        return kind;
        return NETWORK_LIST;
}

/* text is a name or a list. Returns -1 to go on. */
static int choose_network(struct job *job, const char *text) {
        bool names_a_cell = strpbrk(text, "0123456789") != NULL;
        struct network_problem problem;
        char names[CHOICES_TEXT_MAX];

        job->network.kind = kind_of(text);
        if (job->network.kind == NETWORK_LIST && !names_a_cell)
                return usage_error("--network takes %s, or a list of capacitors such as \"1-2 2-a:47 a-3\"",
                                   choices_list(network_choice, names));
        if (job->network.kind != NETWORK_LIST && isnan(job->network.capacitance_uf))
                return usage_error("balancer needs --capacitance-uf");
        if (network_prepare(&job->network, text, 1, job->cells, &problem) < 0)
                return usage_error("--network: %s", problem.text);
        return -1;
}

static int run(struct request *request) {
        struct job job = { .network.capacitance_uf = NAN, .sweep_to_hz = NAN, .bias_a = 0.018 };
        const char *bridge = "", *network = "star";
        const struct command_option options[] = {
                { "bridge", 0, "half|full", "the circuit", .text = &bridge, .required = true,
                  .choice = bridge_choice },
                { "frequency-hz", 0, "F", "of the clock", .number = &job.frequency_hz,
                  .min = BALANCER_LOWEST_HZ, .max = BALANCER_HIGHEST_HZ, .required = true },
                { "resistance-ohm", 0, "R", "between each cell and its capacitors",
                  .number = &job.network.resistance_ohm, .min = 0.001, .max = 100, .required = true },
                { "capacitance-uf", 0, "C", "of each capacitor, unless a list gives its own",
                  .number = &job.network.capacitance_uf, .min = MIN_CAPACITANCE_UF,
                  .max = MAX_CAPACITANCE_UF },
                { "network", 0, "NAME|LIST", "default star; a list of capacitors reads \"1-2 2-a:47 a-3\"",
                  .text = &network, .choice = network_choice, .takes_others = true },
                { "sweep-to-hz", 0, "F", "sweep from --frequency-hz to this", .number = &job.sweep_to_hz,
                  .min = BALANCER_LOWEST_HZ, .max = BALANCER_HIGHEST_HZ },
                { "bias-a", 0, "I", "what the chip draws from the stack; default 0.018",
                  .number = &job.bias_a, .min = 0, .max = 1 },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        if (request->argc < 2 || request->argc > MAX_CELLS)
                return usage_error("give the voltages of 2 to %d cells", MAX_CELLS);
        job.network.bridge = strcmp(bridge, "full") == 0 ? BRIDGE_FULL : BRIDGE_HALF;
        for (; job.cells < (unsigned) request->argc; job.cells++) {
                job.cell_v[job.cells] = usage_number(request->argv[job.cells], 0.5, 5.5);
                if (isnan(job.cell_v[job.cells]))
                        return usage_error("\"%s\" is not a cell's voltage in volts, such as 3.65",
                                           request->argv[job.cells]);
        }
        status = choose_network(&job, network);
        return status >= 0 ? status : report(&job, request->json);
}

const struct command balancer_command = { .name = "balancer",
                                          .summary = "work out the currents of a switched-capacitor balancer",
                                          .operands = "VOLTS...",
                                          .run = run };
