#include "config/budget_file.h"

#include <errno.h>
#include <stdio.h>

#include "config/reader/reader.h"

// clang-format off
static const struct setting tolerance[] = {
        REAL("typical", struct tolerance, typical, 0, 1e6, 0),
        REAL("max", struct tolerance, max, 0, 1e6, 0),
        END,
};

#define TERM(name, field) GROUP(name, struct budget_design, field, tolerance, 0)

static const struct setting frontend[] = {
        REAL("filter_ohm", struct budget_design, frontend.filter_ohm, 0, 1e5, REQUIRED),
        REAL("capacitance_uf", struct budget_design, frontend.capacitance_uf, 0.01, 100, REQUIRED),
        REAL("derating_pct", struct budget_design, frontend.derating_pct, 0, 90, REQUIRED),
        REAL("sampling_ms", struct budget_design, frontend.sampling_ms, 0.01, 1e4, REQUIRED),
        REAL("period_ms", struct budget_design, frontend.period_ms, 0.01, 1e4, REQUIRED),
        REAL("load_step_mv", struct budget_design, frontend.load_step_mv, 0, 5000, REQUIRED),
        REAL("leakage_ua", struct budget_design, frontend.leakage_ua, 0, 100, 0),
        TERM("offset_mv", frontend.offset_mv),
        TERM("gain_mv", frontend.gain_mv),
        END,
};

static const struct setting adc[] = {
        WHOLE("bits", struct budget_design, adc.bits, 6, 32, REQUIRED),
        TERM("inl_lsb", adc.inl_lsb),
        TERM("offset_mv", adc.offset_mv),
        TERM("offset_drift_uv_per_k", adc.offset_drift_uv_per_k),
        TERM("gain_lsb", adc.gain_lsb),
        TERM("gain_drift_ppm_per_k", adc.gain_drift_ppm_per_k),
        TERM("total_lsb", adc.total_lsb),
        END,
};

static const struct setting reference[] = {
        REAL("voltage_v", struct budget_design, reference.voltage_v, 0.1, 10, REQUIRED),
        TERM("initial_pct", reference.initial_pct),
        TERM("initial_mv", reference.initial_mv),
        TERM("drift_ppm_per_k", reference.drift_ppm_per_k),
        TERM("drift_mv", reference.drift_mv),
        END,
};

static const struct setting divider[] = {
        REAL("top_ohm", struct budget_design, divider.top_ohm, 1, 1e9, REQUIRED),
        REAL("bottom_ohm", struct budget_design, divider.bottom_ohm, 1, 1e9, REQUIRED),
        REAL("tolerance_pct", struct budget_design, divider.tolerance_pct, 0, 20, REQUIRED),
        END,
};

static const struct setting root[] = {
        REAL("cell_v", struct budget_design, cell_v, 0.5, 5, REQUIRED),
        REAL("min_c", struct budget_design, min_c, -100, 200, REQUIRED),
        REAL("max_c", struct budget_design, max_c, -100, 200, REQUIRED),
        SECTION("frontend", frontend, REQUIRED),
        SECTION("adc", adc, REQUIRED),
        SECTION("reference", reference, REQUIRED),
        SECTION("divider", divider, 0),
        END,
};

const struct setting budget_root = SECTION("", root, 0);
// clang-format on

static void check_terms(struct reader *reader, const struct setting *section,
                        const struct budget_design *design) {
        char path[SETTING_PATH_MAX];

        for (const struct setting *member = section->members; member && member->name; member++) {
                const struct tolerance *term = (const void *) ((const char *) design + member->offset);

                snprintf(path, sizeof(path), "%s.%s", section->name, member->name);
                if (member->members == tolerance && term->max > 0 && term->max < term->typical)
                        reader_error(reader, path, "%s has a max below its typical value", path);
        }
}

int budget_load(const char *path, struct budget_design *design, struct diagnostics *diagnostics) {
        CLEANUP(reader_done) struct reader reader;
        unsigned errors = diagnostics->errors;

        *design = (struct budget_design){ .frontend.leakage_ua = 1 };
        if (reader_read(&reader, path, "bmsd-budget(5)", &budget_root, design, diagnostics) < 0)
                return -EINVAL;
        design->divider.present = reader_has(&reader, "divider");
        for (const struct setting *section = root; section->name; section++)
                check_terms(&reader, section, design);
        if (diagnostics->errors > errors)
                return -EINVAL;
        if (design->min_c > design->max_c)
                reader_error(&reader, "min_c", "min_c = %g is above max_c = %g", design->min_c,
                             design->max_c);
        if (design->frontend.sampling_ms > design->frontend.period_ms)
                reader_error(&reader, "frontend.sampling_ms",
                             "sampling_ms = %g does not fit in period_ms = %g", design->frontend.sampling_ms,
                             design->frontend.period_ms);
        return diagnostics->errors == errors ? 0 : -EINVAL;
}
