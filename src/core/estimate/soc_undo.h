/* Takes back what the last minutes' voltages did to the estimates, once a defect has been found in them. */
#pragma once

#include "core/estimate/soc_state.h"

/* Every scan in which the voltages are believed. */
void soc_undo_keep(struct soc *soc, double elapsed_s);

/* For when the estimates have been replaced, and none before may come back. */
void soc_undo_forget(struct soc *soc);

/* Each cell that the voltages have moved goes back to its count. Returns whether any did. */
bool soc_undo(struct soc *soc);
