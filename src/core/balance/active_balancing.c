#include "core/balance/active_balancing.h"

#include <math.h>
#include <stddef.h>

/* Coarse steps, so that the PWM is seldom retuned. */
#define FREQUENCY_STEP 0.9
/* Enough of them to go from BALANCER_HIGHEST_HZ to BALANCER_LOWEST_HZ. */
#define MAX_FREQUENCIES 81
/* It starts only at this many times what keeps it running. */
#define START_MARGIN 1.5
/* Progress is judged once the model has closed this share of the gap, and must be this share of that. */
#define JUDGED_SHARE 0.3
#define LEAST_PROGRESS 0.25
/* Nor is it judged on less than this, which a millivolt of noise in the readings could hide. */
#define MIN_JUDGED_V 0.004

unsigned active_cell_count(const struct active_settings *settings, unsigned pack_cells) {
        return settings->cells > 0 ? settings->cells : pack_cells + 1 - settings->first_cell;
}

static const double *span_v(const struct active_settings *settings, const struct measurement *measurement) {
        return measurement->cell_v + settings->first_cell - 1;
}

static double standard_deviation_v(const double *cell_v, unsigned count) {
        double mean_v = extremes_of(cell_v, count).sum / count;
        double squares_v2 = 0;

        for (unsigned i = 0; i < count; i++)
                squares_v2 += square(cell_v[i] - mean_v);
        return sqrt(squares_v2 / count);
}

static void start_judging(struct active_balancing *active, const struct cell_model *model,
                          const struct extremes *cells, double deviation_v) {
        double spread_v = cells->highest - cells->lowest;
        double spread_pct =
                cell_model_soc_pct(model, cells->highest) - cell_model_soc_pct(model, cells->lowest);

        if (spread_v <= 0)
                return;
        active->start_deviation_v = deviation_v;
        active->start_deviation_pct = deviation_v * spread_pct / spread_v;
        active->predicted_pct = 0;
}

/* By the standard deviation, which every sound network shrinks. The spread will not do: in a tier, the
 * highest and the lowest cell may wait for hours until the charge has worked its way along to them. */
static void judge_progress(struct active_balancing *active, const struct balancing_context *context,
                           const double *cell_v, unsigned count, double conductance_siemens) {
        const struct measurement *measurement = context->measurement;
        struct extremes cells = extremes_of(cell_v, count);
        double deviation_v = standard_deviation_v(cell_v, count);
        double closed_ah = conductance_siemens * deviation_v * measurement->balancing_s / S_PER_H;

        /* A current through the pack moves the cells apart or together by itself. */
        if (!(fabs(measurement->current_a) <= context->rest_current_a)) {
                active->start_deviation_v = 0;
                return;
        }
        if (active->start_deviation_v == 0) {
                start_judging(active, context->model, &cells, deviation_v);
                return;
        }
        active->predicted_pct += 100 * closed_ah / context->capacity_ah;

        double judged_share = fmax(JUDGED_SHARE, MIN_JUDGED_V / active->start_deviation_v);
        if (active->predicted_pct > judged_share * active->start_deviation_pct) {
                active->ineffective =
                        deviation_v > active->start_deviation_v * (1 - LEAST_PROGRESS * JUDGED_SHARE);
                active->start_deviation_v = 0;
        }
}

void active_count(struct active_balancing *active, const struct active_settings *settings,
                  const struct balancing_context *context, double *mean_a) {
        const struct measurement *measurement = context->measurement;

        if (active->frequency_hz == 0 || context->elapsed_s <= 0) {
                active->start_deviation_v = 0;
                return;
        }

        unsigned count = active_cell_count(settings, measurement->cells);
        const double *cell_v = span_v(settings, measurement);
        double duty = measurement->balancing_s / context->elapsed_s;
        double moved_a[MAX_CELLS] = { 0 };

        if (!extremes_of(cell_v, count).complete)
                return;
        if (settings->network.kind != NETWORK_OTHER) {
                double conductance_siemens = capacitor_average_currents(
                        &settings->network, active->frequency_hz, cell_v, count, moved_a);

                judge_progress(active, context, cell_v, count, conductance_siemens);
        }
        /* A model that the cells contradict must not mislead the estimator. */
        for (unsigned i = 0; i < count; i++)
                mean_a[settings->first_cell - 1 + i] +=
                        duty * ((active->ineffective ? 0 : moved_a[i]) - settings->bias_a);
}

/* From the fastest down. Returns how many there are. */
static unsigned list_frequencies(double fastest_hz, double frequencies_hz[MAX_FREQUENCIES]) {
        double frequency_hz = fastest_hz;
        unsigned count = 0;

        while (frequency_hz >= BALANCER_LOWEST_HZ && count < MAX_FREQUENCIES) {
                frequencies_hz[count++] = frequency_hz;
                frequency_hz = floor(frequency_hz * FREQUENCY_STEP);
        }
        return count;
}

struct clock_choice {
        double frequency_hz; /* 0 if none keeps within the limits */
        double conductance_siemens;
};

/* It tries the fastest, which usually fits, and then bisects, so that a scan solves the network at most eight
 * times. Loss rises with the frequency. If a cell's RMS current does not, the result may be slower than it
 * need be, but it has always been tried against the limits. */
static struct clock_choice fastest_within_limits(const struct active_settings *settings, const double *cell_v,
                                                 unsigned count) {
        double frequencies_hz[MAX_FREQUENCIES];
        unsigned first = 0, end = list_frequencies(settings->max_frequency_hz, frequencies_hz);
        struct clock_choice choice = { 0 };

        for (unsigned step = 0; first < end; step = (first + end) / 2) {
                struct capacitor_flow flow = capacitor_currents(&settings->network, frequencies_hz[step],
                                                                cell_v, count, NULL, NULL);

                if (flow.highest_rms_a <= settings->max_current_a &&
                    flow.given_w - flow.received_w <= settings->max_dissipation_w) {
                        choice = (struct clock_choice){ frequencies_hz[step], flow.conductance_siemens };
                        end = step;
                } else {
                        first = step + 1;
                }
        }
        return choice;
}

/* Equal voltage means equal charge only with little current, and off the plateau. Below the plateau it
 * would level the cells at the bottom, and so undo a balance at the top. */
static bool conditions_allow(const struct active_settings *settings, const struct balancing_context *context,
                             const struct extremes *cells) {
        struct extremes sensors = measurement_temperatures(context->measurement, ROLE_CELL);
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
        if (settings->network.kind == NETWORK_OTHER) {
                active->frequency_hz =
                        spread_v >= margin * settings->threshold_v ? settings->max_frequency_hz : 0;
                return;
        }

        /* What the pack gains in usable charge is the rate at which its extremes close in. In a tier they may
         * stand still at first, so this is their rate if they kept pace with the cells as a whole. */
        struct clock_choice choice = fastest_within_limits(settings, cell_v, count);
        if (choice.conductance_siemens * spread_v > margin * settings->min_gain * settings->bias_a)
                active->frequency_hz = choice.frequency_hz;
        else
                active->ineffective = false;
}
