#include "core/pack_memory.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

static void restore_estimates(struct pack *pack, const struct pack_memory *memory, double downtime_s) {
        const struct pack_settings *settings = &pack->settings;
        struct soc *soc = &pack->soc;

        health_init(&soc->health, memory->soc_cells, memory->wear, memory->throughput);
        wear_copy(&soc->health.aside, &memory->aside);
        pack->wear_change = health_change_pack(&soc->health, memory->soc_cells, memory->rated_ah,
                                               settings->cells, settings->capacity_ah);
        soc_init(soc, settings->cells, settings->capacity_ah);
        if (memory->soc_cells == settings->cells)
                soc_restore(soc, memory->cell_soc_pct, memory->cell,
                            memory->shown_known ? memory->shown_pct : NAN, fmax(downtime_s, 0));
}

static void restore_balancers(struct balancers *balancers, const struct pack_settings *settings,
                              const struct pack_memory *memory) {
        balancers->knee_v = balancing_knee_v(&settings->cell_model);
        if (memory->soc_cells != settings->cells)
                return;
        memcpy(balancers->passive.surplus_ah, memory->surplus_ah, settings->cells * sizeof(double));
        memcpy(balancers->balanced_ah, memory->balanced_ah, settings->cells * sizeof(double));
}

void pack_init(struct pack *pack, const struct pack_settings *settings, const struct pack_memory *memory,
               double downtime_s, int64_t now_us) {
        memset(pack, 0, offsetof(struct pack, soc));
        pack->settings = *settings;
        pack->stepped_at_us = now_us;
        limits_init(&pack->limits, memory->stage, &memory->charge, downtime_s);
        pack->totals = memory->totals;
        pack->charger.recovery_pct = memory->recovery_pct;
        memcpy(pack->forbidden, memory->latches.forbidden, sizeof(pack->forbidden));
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                pack->symptoms[fault] = symptom_unknown();
        protection_init(&pack->protection, memory->latches.faults);
        switching_init(&pack->switching, &settings->switches);
        outputs_init(&pack->outputs, &settings->outputs);
        restore_balancers(&pack->balancers, settings, memory);
        restore_estimates(pack, memory, downtime_s);
}

/* Until a scan has read every cell, the arrays describe none, and what was taken back must stay aside. */
static void remember_aside(const struct pack *pack, struct pack_wear *aside) {
        const struct health *health = &pack->soc.health;

        if (pack->soc.known || pack->wear_change != WEAR_TAKEN_BACK) {
                wear_copy(aside, &health->aside);
                return;
        }
        aside->cells = pack->settings.cells;
        aside->rated_ah = pack->settings.capacity_ah;
        for (unsigned i = 0; i < aside->cells; i++)
                aside->cell[i] = health_remember_cell(health, i);
}

void pack_remember(const struct pack *pack, struct pack_memory *memory) {
        protection_remember(&pack->protection, memory->latches.faults);
        memcpy(memory->latches.forbidden, pack->forbidden, sizeof(pack->forbidden));
        memory->soc_cells = pack->soc.known ? pack->settings.cells : 0;
        memory->shown_known = pack->soc.known;
        memory->shown_pct = soc_pack_pct(&pack->soc, pack->settings.cells);
        memory->rated_ah = pack->settings.capacity_ah;
        memory->throughput = pack->soc.health.throughput;
        remember_aside(pack, &memory->aside);
        for (unsigned i = 0; i < memory->soc_cells; i++) {
                memory->cell_soc_pct[i] = soc_cell_pct(&pack->soc, i);
                memory->cell[i] = soc_remember_cell(&pack->soc, i);
                memory->wear[i] = health_remember_cell(&pack->soc.health, i);
        }
        memcpy(memory->surplus_ah, pack->balancers.passive.surplus_ah, memory->soc_cells * sizeof(double));
        memcpy(memory->balanced_ah, pack->balancers.balanced_ah, memory->soc_cells * sizeof(double));
        memory->totals = pack->totals;
        memory->stage = pack->limits.stage;
        memory->charge = pack->limits.stages.memory;
        memory->recovery_pct = pack->charger.recovery_pct;
}

static bool fault_memory_equal(const struct fault_memory *a, const struct fault_memory *b) {
        return a->raised == b->raised && a->latch == b->latch && a->trips == b->trips &&
               a->number == b->number;
}

bool latches_equal(const struct latches *a, const struct latches *b) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (!fault_memory_equal(&a->faults[fault], &b->faults[fault]))
                        return false;
        return memcmp(a->forbidden, b->forbidden, sizeof(a->forbidden)) == 0;
}
