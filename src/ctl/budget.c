#include <stdio.h>

#include "config/budget_file.h"
#include "ctl/ctl.h"

static int print_as_json(const struct budget *budget) {
        json_t *terms = json_array();

        for (const struct budget_term *term = budget->terms; term < budget->terms + budget->term_count;
             term++)
                json_array_append_new(terms, json_pack("{ss sf sf}", "name", term->name, "mean_mv",
                                                       term->mean_mv, "sigma_mv", term->sigma_mv));

        json_auto_t *report = json_pack(
                "{sf sf sf sf sf so sf sf sf sf sf sf sf sf}", "first_sample_mv", budget->first_sample_mv,
                "sampling_1mv_ms", budget->sampling_1mv_ms, "sampling_100uv_ms", budget->sampling_100uv_ms,
                "droop_mv", budget->droop_mv, "running_mv", budget->running_mv, "terms", terms, "mean_mv",
                budget->mean_mv, "sigma_mv", budget->sigma_mv, "divider_low_mv", budget->divider_low_mv,
                "divider_high_mv", budget->divider_high_mv, "high_3sigma_mv", budget_high_mv(budget, 3),
                "low_3sigma_mv", budget_low_mv(budget, 3), "high_6sigma_mv", budget_high_mv(budget, 6),
                "low_6sigma_mv", budget_low_mv(budget, 6));
        return print_json(report);
}

static int print_as_text(const struct budget *budget, bool has_divider) {
        printf("Sampling\n");
        printf("  %-24s %9.3f mV\n", "first sample", budget->first_sample_mv);
        printf("  %-24s %9.3f ms\n", "time to within 1 mV", budget->sampling_1mv_ms);
        printf("  %-24s %9.3f ms\n", "time to within 100 uV", budget->sampling_100uv_ms);
        printf("  %-24s %9.3f mV\n", "droop in one hold", budget->droop_mv);
        printf("\n%-26s %9s %9s\n", "Error at the cell, mV", "mean", "sigma");
        for (const struct budget_term *term = budget->terms; term < budget->terms + budget->term_count;
             term++)
                printf("  %-24s %9.3f %9.3f\n", term->name, term->mean_mv, term->sigma_mv);
        printf("  %-24s %9.3f %9.3f\n", "together", budget->mean_mv, budget->sigma_mv);
        printf("\n%-26s %9s %9s\n", "Range, mV", "low", "high");
        if (has_divider)
                printf("  %-24s %9.3f %9.3f\n", "divider alone", budget->divider_low_mv,
                       budget->divider_high_mv);
        for (int sigmas = 3; sigmas <= 6; sigmas += 3)
                printf("  total, %d sigma%10s %9.3f %9.3f\n", sigmas, "", budget_low_mv(budget, sigmas),
                       budget_high_mv(budget, sigmas));
        return EXIT_SUCCESS;
}

static int run(struct request *request) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct budget_design design;
        struct budget budget;
        int status = request_parse(request, NULL);

        if (status >= 0)
                return status;
        if (request->argc != 1)
                return usage_error("budget takes one file");
        if (budget_load(request->argv[0], &design, &diagnostics) < 0) {
                fprintf(stderr, "%s\n", diagnostics.text);
                return EXIT_BAD_CONFIG;
        }
        budget_compute(&design, &budget);
        return request->json ? print_as_json(&budget) : print_as_text(&budget, design.divider.present);
}

const struct command budget_command = { .name = "budget",
                                        .summary = "work out the error budget of a MAX1492x measuring chain",
                                        .operands = "FILE",
                                        .run = run };
