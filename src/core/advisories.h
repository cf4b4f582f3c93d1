/* The warnings that rest on estimates. They open no path. */
#pragma once

#include "core/estimate/soc.h"
#include "core/protect/protection.h"

/* Gives battery_low, cell_resistance, cell_self_discharge and cell_model_mismatch their symptoms. */
void advisories_diagnose(const struct soc *soc, const struct protection_settings *settings,
                         const struct measurement *readings, double rest_current_a,
                         struct symptom symptoms[FAULT_COUNT]);
