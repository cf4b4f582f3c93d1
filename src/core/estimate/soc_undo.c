#include "core/estimate/soc_undo.h"

#include <math.h>

#include "core/estimate/soc_cell.h"
#include "core/estimate/soc_method.h"

/* Set by judgement. */
#define CHECKPOINT_S 300.0 /* an undo goes back between one and two of these */
#define MOVED_PCT 0.3      /* a cell that is nearer to its count keeps what it has learned */

static struct cell_checkpoint checkpoint_of(const struct soc *soc, unsigned index) {
        const struct cell_filter *filter = &soc->cell[index].filter;

        return (struct cell_checkpoint){
                .soc_pct = soc_cell_pct(soc, index),
                .sigma_pct = soc_cell_sigma_pct(soc, index),
                .offset_pct_h = filter->state[STATE_CURRENT_OFFSET],
                .offset_sigma_pct_h = cell_filter_sigma(filter, STATE_CURRENT_OFFSET),
                .health = health_checkpoint(&soc->health, index),
        };
}

void soc_undo_keep(struct soc *soc, double elapsed_s) {
        bool is_first = isnan(soc->checkpoint_age_s);

        soc->checkpoint_age_s += elapsed_s;
        if (soc->checkpoint_age_s < CHECKPOINT_S)
                return;
        soc->checkpoint_age_s = 0;
        for (unsigned i = 0; i < soc->cells; i++) {
                struct soc_cell *cell = &soc->cell[i];

                cell->older = cell->newer;
                cell->newer = checkpoint_of(soc, i);
                if (is_first)
                        cell->older = cell->newer;
        }
}

void soc_undo_forget(struct soc *soc) {
        soc->checkpoint_age_s = NAN;
}

static bool undo_cell(struct soc *soc, unsigned index) {
        struct soc_cell *cell = &soc->cell[index];
        const struct cell_checkpoint *then = &cell->older;
        double moved_ah = health_go_back(&soc->health, index, &then->health);
        double counted_pct = clamp(then->soc_pct + 100 * moved_ah / soc_cell_capacity_ah(soc, index), 0, 100);
        double error_pct = soc_cell_pct(soc, index) - counted_pct;

        if (fabs(error_pct) < MOVED_PCT)
                return false;
        soc_method_tell_cell(soc, index, counted_pct, then->sigma_pct);
        cell_filter_set(&cell->filter, STATE_CURRENT_OFFSET, then->offset_pct_h, then->offset_sigma_pct_h);
        return true;
}

bool soc_undo(struct soc *soc) {
        bool any = false;

        for (unsigned i = 0; i < soc->cells; i++)
                cell_sampler_drop_voltages(&soc->cell[i].sampler);
        /* A search has no count to go back to. */
        if (isnan(soc->checkpoint_age_s) || soc->bank.running)
                return false;
        for (unsigned i = 0; i < soc->cells; i++)
                if (undo_cell(soc, i))
                        any = true;
        soc_undo_forget(soc);
        return any;
}
