#include "core/balance/balancers.h"

#include <math.h>
#include <string.h>

#include "core/balance/bleed_permit.h"

/* Bleeding eases off over this span of the die's temperature, and has ended this far below its trip level. */
#define DIE_TAPER_C 10.0
#define DIE_HEADROOM_C 8.0

static bool readings_are_trusted(const struct balancers_context *context) {
        const struct measurement *readings = context->pack.measurement;

        if (permits_suspect(context->protection, STOPS_BALANCING))
                return false;
        return extremes_of(readings->cell_v, readings->cells).complete;
}

static struct symptom drain_symptom(struct balancers *balancers, const struct balancers_context *context,
                                    double drop_error_v) {
        const struct drain_context drain = { &context->pack, balancers->balanced_ah,
                                             context->passive->bleed_ohm, drop_error_v };

        if (!context->passive->has_bleeders)
                return symptom_if(false, 0, NAN);
        /* What an active balancer really moves is known only roughly, and would be taken for a drain. */
        if (balancers->active.frequency_hz > 0)
                balancers->drain.has_marks = false;
        else if (readings_are_trusted(context))
                drain_watch_step(&balancers->drain, &drain);
        return symptom_if(balancers->drain.number > 0, balancers->drain.number, NAN);
}

void balancers_count(struct balancers *balancers, const struct balancers_context *context,
                     struct symptom symptoms[FAULT_COUNT]) {
        const struct balancing_context *pack = &context->pack;
        unsigned cells = pack->measurement->cells;

        memset(balancers->balance_a, 0, cells * sizeof(double));
        balancing_count(&balancers->passive, context->passive, pack, balancers->balance_a);
        active_count(&balancers->active, context->active, pack, balancers->balance_a);
        for (unsigned i = 0; i < cells; i++)
                balancers->balanced_ah[i] += balancers->balance_a[i] * pack->elapsed_s / S_PER_H;

        double drop_error_v = balancing_drop_error_v(&balancers->passive, pack);
        symptoms[FAULT_BALANCER_INEFFECTIVE] = symptom_if(balancers->active.ineffective, 0, NAN);
        symptoms[FAULT_CELL_IMBALANCE] =
                imbalance_symptom(&context->faults->faults[FAULT_CELL_IMBALANCE], pack, drop_error_v);
        symptoms[FAULT_BLEEDER_STUCK] = drain_symptom(balancers, context, drop_error_v);
}

static bool has_any_fault(const struct protection *protection) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                struct path_permit permit = permit_of(protection, path);

                if (permit.blocked || permit.doubtful)
                        return true;
        }
        return false;
}

static bool is_raised(const struct balancers_context *context, enum fault fault) {
        return context->protection->faults[fault].memory.raised;
}

/* Charge that the balancer can move is not burnt. */
static bool active_is_at_work(const struct balancers *balancers, const struct balancers_context *context) {
        if (balancers->active.frequency_hz == 0)
                return false;
        return !is_raised(context, FAULT_BALANCER_INEFFECTIVE) && !is_raised(context, FAULT_BALANCER_LOST);
}

static unsigned max_bleeding_cells(const struct balancers_context *context) {
        const struct measurement *readings = context->pack.measurement;
        double end_c = context->faults->faults[FAULT_DIE_OVERTEMPERATURE].trip - DIE_HEADROOM_C;
        double most = fmin(context->passive->max_cells, readings->cells);

        if (isnan(readings->die_c))
                return (unsigned) most;
        return (unsigned) ceil(most * clamp((end_c - readings->die_c) / DIE_TAPER_C, 0, 1));
}

/* With one cell far below the rest, the others are not bled towards it. Those far above the rest still are.
 */
static void spare_the_majority(const struct balancers_context *context, double *rank) {
        const struct measurement *readings = context->pack.measurement;

        if (!readings_are_trusted(context))
                return;

        double above_v =
                balancing_median_v(readings) + context->faults->faults[FAULT_CELL_IMBALANCE].trip / 2;

        for (unsigned i = 0; i < readings->cells; i++)
                if (context->passive->policy == POLICY_HIGHEST || !(readings->cell_v[i] > above_v))
                        rank[i] = 0;
}

void balancers_choose(struct balancers *balancers, const struct balancers_context *context) {
        const struct balancing_settings *passive = context->passive;
        const struct measurement *readings = context->pack.measurement;
        bool has_bad_cell =
                is_raised(context, FAULT_CELL_IMBALANCE) || is_raised(context, FAULT_BLEEDER_STUCK);
        double rank[MAX_CELLS];

        active_choose(&balancers->active, context->active, &context->pack,
                      !has_any_fault(context->protection));
        if (passive->enabled && passive->policy == POLICY_CHARGE && readings_are_trusted(context))
                balancing_learn(&balancers->passive, &context->pack, has_bad_cell);
        balancing_rank(&balancers->passive, passive, &context->pack, rank);
        if (has_bad_cell)
                spare_the_majority(context, rank);

        const struct bleed_request request = {
                .cells = readings->cells,
                .max_cells = active_is_at_work(balancers, context) ? 0 : max_bleeding_cells(context),
                .avoid_neighbours = passive->avoid_neighbours,
                .floor_v = fmax(passive->floor_v, context->faults->faults[FAULT_CELL_UNDERVOLTAGE].release),
                .cell_v = readings->cell_v,
                .rank = rank,
        };
        bleed_select(balancers->passive.bleeding, &request, context->protection);
}
