#include "core/balance/active_balancing.h"

#include <math.h>
#include <stddef.h>

/* Coarse steps, so that the PWM is seldom retuned. */
#define FREQUENCY_STEP 0.9
/* It starts only at this many times what keeps it running. */
#define START_MARGIN 1.5
/* Progress is judged once the model has closed this share of the gap, and must be this share of that. */
#define JUDGED_SHARE 0.3
#define LEAST_PROGRESS 0.25

unsigned active_cell_count(const struct active_settings *settings, unsigned pack_cells) {
        return settings->cells > 0 ? settings->cells : pack_cells + 1 - settings->first_cell;
}

static const double *span_v(const struct active_settings *settings, const struct measurement *measurement) {
        return measurement->cell_v + settings->first_cell - 1;
}

static void judge_progress(struct active_balancing *active, const struct balancing_context *context,
                           const struct extremes *cells, double closed_pct) {
        double spread_v = cells->highest - cells->lowest;

        /* A current through the pack moves the spread by itself. */
        if (!(fabs(context->measurement->current_a) <= context->rest_current_a))
                active->start_spread_v = 0;
        else if (active->start_spread_v > 0)
                active->predicted_pct += closed_pct;
        else
                *active =
                        (struct active_balancing){ active->frequency_hz, active->ineffective, spread_v,
                                                   cell_model_soc_pct(context->model, cells->highest) -
                                                           cell_model_soc_pct(context->model, cells->lowest),
                                                   0 };

        if (active->start_spread_v > 0 && active->predicted_pct > JUDGED_SHARE * active->start_spread_pct) {
                active->ineffective = spread_v > active->start_spread_v * (1 - LEAST_PROGRESS * JUDGED_SHARE);
                active->start_spread_v = 0;
        }
}

void active_count(struct active_balancing *active, const struct active_settings *settings,
                  const struct balancing_context *context, double *mean_a) {
        const struct measurement *measurement = context->measurement;

        if (active->frequency_hz == 0 || context->elapsed_s <= 0) {
                active->start_spread_v = 0;
                return;
        }

        unsigned count = active_cell_count(settings, measurement->cells);
        const double *cell_v = span_v(settings, measurement);
        struct extremes cells = extremes_of(cell_v, count);
        double duty = measurement->balancing_s / context->elapsed_s;
        double conductance_siemens =
                settings->kind == NETWORK_STAR
                        ? capacitor_conductance_siemens(&settings->network, active->frequency_hz)
                        : 0;

        if (!cells.complete)
                return;
        if (conductance_siemens > 0)
                judge_progress(active, context, &cells,
                               100 * conductance_siemens * (cells.highest - cells.lowest) *
                                       measurement->balancing_s / S_PER_H / context->capacity_ah);
        /* A model that the cells contradict must not mislead the estimator. */
        for (unsigned i = 0; i < count; i++)
                mean_a[settings->first_cell - 1 + i] +=
                        duty *
                        ((active->ineffective ? 0 : conductance_siemens * (cells.sum / count - cell_v[i])) -
                         settings->bias_a);
}

static double fastest_within_limits(const struct active_settings *settings, const double *cell_v,
                                    unsigned count) {
        double frequency_hz = settings->max_frequency_hz;

        while (frequency_hz >= BALANCER_LOWEST_HZ) {
                struct capacitor_flow flow =
                        capacitor_currents(&settings->network, frequency_hz, cell_v, count, NULL, NULL);

                if (flow.highest_rms_a <= settings->max_current_a &&
                    flow.given_w - flow.received_w <= settings->max_dissipation_w)
                        return frequency_hz;
                frequency_hz = floor(frequency_hz * FREQUENCY_STEP);
        }
        return 0;
}

/* Equal voltage means equal charge only with little current, and off the plateau. Below the plateau it
 * would level the cells at the bottom, and so undo a balance at the top. */
static bool conditions_allow(const struct active_settings *settings, const struct balancing_context *context,
                             const struct extremes *cells) {
        struct extremes sensors =
                extremes_of(context->measurement->temperature_c, context->measurement->sensors);
        double most_a = isnan(settings->max_pack_current_a) ? context->capacity_ah / 10
                                                            : settings->max_pack_current_a;

        return cells->complete && cells->lowest >= settings->min_cell_v &&
               cells->highest <= settings->max_cell_v && cells->highest >= context->knee_v &&
               sensors.complete && sensors.lowest >= settings->min_temperature_c &&
               sensors.highest <= settings->max_temperature_c &&
               fabs(context->measurement->current_a) <= most_a;
}

void active_choose(struct active_balancing *active, const struct active_settings *settings,
                   const struct balancing_context *context, bool permitted) {
        double margin = active->frequency_hz > 0 ? 1 : START_MARGIN;

        active->frequency_hz = 0;
        if (!settings->present || !settings->enabled || !permitted)
                return;

        unsigned count = active_cell_count(settings, context->measurement->cells);
        const double *cell_v = span_v(settings, context->measurement);
        struct extremes cells = extremes_of(cell_v, count);
        double spread_v = cells.highest - cells.lowest;

        if (!conditions_allow(settings, context, &cells))
                return;
        if (settings->kind == NETWORK_OTHER) {
                active->frequency_hz =
                        spread_v >= margin * settings->threshold_v ? settings->max_frequency_hz : 0;
                return;
        }

        /* What the pack gains in usable charge is the rate at which its extremes close in. */
        double frequency_hz = fastest_within_limits(settings, cell_v, count);
        if (frequency_hz > 0 && capacitor_conductance_siemens(&settings->network, frequency_hz) * spread_v >
                                        margin * settings->min_gain * settings->bias_a)
                active->frequency_hz = frequency_hz;
        else
                active->ineffective = false;
}
