#include "core/budget.h"

#include <math.h>

/* The MAX1492x's own resistance in series with each input, from application note 5760. */
#define SWITCH_OHM 150.0
/* A datasheet's maximum is taken to lie six deviations from its typical value. */
#define SIGMAS_TO_MAX 6
/* The temperature at which datasheets give their typical values. */
#define DATASHEET_C 25

/* The capacitor charges through both of a cell's terminals. */
static double time_constant_ms(double filter_ohm, double capacitance_uf) {
        return 2 * (filter_ohm + SWITCH_OHM) * capacitance_uf / 1000;
}

double sampling_residue(double filter_ohm, double capacitance_uf, double sampling_ms) {
        return exp(-sampling_ms / time_constant_ms(filter_ohm, capacitance_uf));
}

static void add(struct budget *budget, const char *name, struct tolerance tolerance, double mv_per_unit) {
        struct budget_term term = { .name = name, .mean_mv = tolerance.typical * mv_per_unit };

        if (tolerance.typical == 0 && tolerance.max == 0)
                return;
        if (tolerance.max > 0)
                term.sigma_mv = (tolerance.max - tolerance.typical) / SIGMAS_TO_MAX * mv_per_unit;
        budget->terms[budget->term_count++] = term;
        budget->mean_mv += term.mean_mv;
        budget->sigma_mv = hypot(budget->sigma_mv, term.sigma_mv);
}

/* A larger capacitor fills more slowly, and a smaller one droops more. */
static void add_frontend(const struct budget_design *design, struct budget *budget) {
        double largest_uf = design->frontend.capacitance_uf * (1 + design->frontend.derating_pct / 100);
        double smallest_uf = design->frontend.capacitance_uf * (1 - design->frontend.derating_pct / 100);
        double residue =
                sampling_residue(design->frontend.filter_ohm, largest_uf, design->frontend.sampling_ms);
        double constant_ms = time_constant_ms(design->frontend.filter_ohm, largest_uf);

        budget->first_sample_mv = -1000 * design->cell_v * residue;
        budget->sampling_1mv_ms = constant_ms * log(design->cell_v / 1e-3);
        budget->sampling_100uv_ms = constant_ms * log(design->cell_v / 1e-4);
        budget->droop_mv = design->frontend.leakage_ua *
                           (design->frontend.period_ms - design->frontend.sampling_ms) / smallest_uf;
        budget->running_mv = -(design->frontend.load_step_mv + budget->droop_mv) * residue;
        add(budget, "sampling", (struct tolerance){ .typical = budget->running_mv }, 1);
        add(budget, "front end offset", design->frontend.offset_mv, 1);
        add(budget, "front end gain", design->frontend.gain_mv, 1);
}

static double divider_error_mv(const struct budget_design *design, double skew) {
        double top_ohm = design->divider.top_ohm * (1 + skew);
        double bottom_ohm = design->divider.bottom_ohm * (1 - skew);

        return 1000 * (design->cell_v * bottom_ohm / (top_ohm + bottom_ohm) - design->reference.voltage_v);
}

void budget_compute(const struct budget_design *design, struct budget *budget) {
        double scale = design->divider.present ? design->cell_v / design->reference.voltage_v : 1;
        double reference_mv = 1000 * design->reference.voltage_v * scale;
        double lsb_mv = reference_mv / (ldexp(1, (int) design->adc.bits) - 1);
        double span_k = fmax(design->max_c - DATASHEET_C, DATASHEET_C - design->min_c);

        *budget = (struct budget){ 0 };
        add_frontend(design, budget);
        if (design->adc.total_lsb.typical > 0 || design->adc.total_lsb.max > 0) {
                add(budget, "ADC total unadjusted", design->adc.total_lsb, lsb_mv);
        } else {
                add(budget, "ADC INL", design->adc.inl_lsb, lsb_mv);
                add(budget, "ADC offset", design->adc.offset_mv, scale);
                add(budget, "ADC offset drift", design->adc.offset_drift_uv_per_k, span_k * scale / 1000);
                add(budget, "ADC gain", design->adc.gain_lsb, lsb_mv);
                add(budget, "ADC gain drift", design->adc.gain_drift_ppm_per_k, span_k * reference_mv / 1e6);
        }
        add(budget, "reference initial", design->reference.initial_pct, reference_mv / 100);
        add(budget, "reference initial", design->reference.initial_mv, scale);
        add(budget, "reference drift", design->reference.drift_ppm_per_k, span_k * reference_mv / 1e6);
        add(budget, "reference drift", design->reference.drift_mv, scale);
        if (!design->divider.present)
                return;
        budget->divider_low_mv = scale * divider_error_mv(design, design->divider.tolerance_pct / 100);
        budget->divider_high_mv = scale * divider_error_mv(design, -design->divider.tolerance_pct / 100);
}

double budget_high_mv(const struct budget *budget, double sigmas) {
        return budget->mean_mv + sigmas * budget->sigma_mv + budget->divider_high_mv;
}

double budget_low_mv(const struct budget *budget, double sigmas) {
        return budget->mean_mv - sigmas * budget->sigma_mv + budget->divider_low_mv;
}
