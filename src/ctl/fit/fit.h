/* The parts of bmsctl fit. */
#pragma once

#include "core/estimate/cell_model.h"
#include "ctl/ctl.h"
#include "ctl/log_input.h"

struct fit_request {
        double capacity_ah; /* NaN if not given */
        const char *output, *name, *curve;
        struct log_input input;
        bool history;
        const char *state_dir, *config, *cell;
        bool json;
        struct diagnostics diagnostics;
};

/* These two return a negative errno with a diagnostic, or else have printed their report. */
int fit_from_logs(struct fit_request *request, char **paths, size_t count);
int fit_from_history(struct fit_request *request, const char *database);

/* The pack's mean cell, a row a minute, with the recorded SOC as soc_ref. */
int history_log_read(const char *database, struct cell_log *log, struct diagnostics *diagnostics);

/* Complains if the output is a file that is not a cell file. */
int fit_output_check(struct fit_request *request);

/* Names the model, and replaces the output only with a file that loads. */
int fit_output_write(struct fit_request *request, struct cell_model *model, const char *comment);
