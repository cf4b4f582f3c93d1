/* The state of charge of each cell and of the pack: by a Kalman filter for each cell, or by counting
 * coulombs and reading the OCV curve after a rest (Hao et al., 2021). soc_cell.h has each cell's
 * figures. */
#pragma once

#include "core/estimate/soc_cell.h"

/* The defaults of struct soc_settings. Set by judgement. */
#define DEFAULT_REST_CRATE 0.01 /* up to this current the pack rests */
#define DEFAULT_REST_S 3600     /* after this long a rest, its voltage is taken for the OCV */

/* A model that misplaces the cells by more points than this is worth replacing. */
#define MISFIT_WARNING_PCT 12

/* What a restart keeps of a cell, besides its SOC and its wear. The fields' names are keys of the
 * saved state. */
struct cell_memory {
        float sigma_pct; /* 0 if only the SOC was kept */
        float offset_pct_h, offset_sigma_pct_h, hysteresis;
};

/* NULL past the last. */
const char *soc_method_name(unsigned method);

/* Nothing is known until a scan has read every cell. The caller initialises soc->health. */
void soc_init(struct soc *soc, unsigned cells, double capacity_ah);

/* Starts from known values, which the first complete scan drops if its voltages contradict them.
 * shown_pct is NaN if it was not kept; rested_s is how long the pack is known to have been left alone. */
void soc_restore(struct soc *soc, const double *cell_pct, const struct cell_memory *memory, double shown_pct,
                 double rested_s);

/* Keeps the restored values, whatever the voltages say. */
void soc_trust_restored(struct soc *soc);

struct cell_memory soc_remember_cell(const struct soc *soc, unsigned index);

void soc_step(struct soc *soc, const struct soc_input *input);

/* Takes the owner's word for the pack's SOC. Returns false, and does nothing, until a scan has read every
 * cell. */
bool soc_set_pct(struct soc *soc, double soc_pct);

/* Forgets a cell that has been replaced. The next complete scan starts it afresh. */
void soc_reset_cell(struct soc *soc, unsigned index);

enum wear_change soc_change_capacity(struct soc *soc, double old_ah, double capacity_ah);

/* For when the current sensor has been calibrated, and what was learned of it no longer holds. */
void soc_forget_sensor(struct soc *soc);

/* Admits that about this much charge may have moved unseen. */
void soc_inflate_variance(struct soc *soc, double unseen_pct);

/* What the emptiest cell can give, as a share of that plus what the fullest can take. It follows the
 * current at once and corrections gradually. This and all that follow are NaN if unknown. */
double soc_pack_pct(const struct soc *soc, unsigned cells);
double soc_pack_sigma_pct(const struct soc *soc);

/* The least that the emptiest cell can hold by its voltage alone, whatever has been counted. */
double soc_floor_pct(const struct soc *soc);

/* The most points by which the model's curve has been proven to misplace the cells, on average. */
double soc_misfit_pct(const struct soc *soc);

/* At the recent mean current; NaN unless the pack is going that way. */
double soc_time_to_empty_s(const struct soc *soc);
double soc_time_to_full_s(const struct soc *soc);
