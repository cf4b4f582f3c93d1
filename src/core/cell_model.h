/* Open-circuit voltage against state of charge, for each built-in chemistry. */
#pragma once

#define OCV_POINTS 101

struct cell_model {
        const char *name;
        double lowest_trip_v, highest_trip_v; /* a limit outside these belongs to another chemistry */
        double ocv_error_v;       /* how far a rested cell may be from the curve, mostly by hysteresis */
        double ocv_v[OCV_POINTS]; /* at 0, 1, ... 100 %; strictly rising */
};

/* NULL past the last one. */
const struct cell_model *cell_model_at(unsigned index);

/* Beyond 0 and 100 % the curve goes on along its end segments. */
double cell_model_ocv_v(const struct cell_model *model, double soc_pct);

/* Within 0 to 100. */
double cell_model_soc_pct(const struct cell_model *model, double ocv_v);
