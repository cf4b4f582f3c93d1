/* Makes what an inverter is told from a status in JSON, written with ' for ". */
#pragma once

#include "inverter/report.h"
#include "unit.h"

/* A test may change them. */
static struct report_settings settings = { .max_pack_v = 327.67, .fallback_v = NAN, .force_below_pct = NAN };

static inline bool update(struct report *report, const char *quoted) {
        char text[1024];

        snprintf(text, sizeof(text), "%s", quoted);
        for (char *quote; (quote = strchr(text, '\''));)
                *quote = '"';

        json_auto_t *status = json_loads(text, 0, NULL);
        ck_assert_ptr_nonnull(status);
        return report_update(report, &settings, status);
}

static inline struct report report_of(const char *quoted) {
        struct report report = report_initial(&settings);

        ck_assert(update(&report, quoted));
        return report;
}
