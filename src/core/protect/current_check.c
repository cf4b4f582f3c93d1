#include "core/protect/current_check.h"

#include <math.h>

/* The sensors sample at different moments, and a protector's mean is up to half a second old. So a step or a
 * pulse of the load parts their readings, but not the spans of their readings over this long. */
#define SPAN_S 0.75
/* What two sound sensors can differ by, through their gains and what is left of the ripple. */
#define GAIN_TOLERANCE 0.1
/* A sensor that is stuck at zero agrees with the other at rest. */
#define TELLING_TIMES_TOLERANCE 2

enum sensor {
        FIRST,
        SECOND,
        SENSORS
};

static struct current_span joined(struct current_span one, struct current_span other) {
        return (struct current_span){ fmin(one.lowest_a, other.lowest_a),
                                      fmax(one.highest_a, other.highest_a) };
}

static void note_readings(struct current_check *check, const double current_a[SENSORS], double elapsed_s) {
        check->newer_s += elapsed_s;

        bool moves_on = check->newer_s >= SPAN_S || !check->has_begun;
        for (enum sensor sensor = FIRST; sensor < SENSORS; sensor++) {
                const struct current_span now = { current_a[sensor], current_a[sensor] };

                if (moves_on)
                        check->older[sensor] = check->has_begun ? check->newer[sensor] : now;
                check->newer[sensor] = moves_on ? now : joined(check->newer[sensor], now);
        }
        if (moves_on)
                check->newer_s = 0;
        check->has_begun = true;
}

/* Between the two spans; 0 if they overlap. */
static double gap_a(const struct current_check *check) {
        struct current_span first = joined(check->older[FIRST], check->newer[FIRST]);
        struct current_span second = joined(check->older[SECOND], check->newer[SECOND]);

        return fmax(fmax(first.lowest_a - second.highest_a, second.lowest_a - first.highest_a), 0);
}

static void take_the_worse(struct measurement *readings) {
        double first_a = readings->current_a, second_a = readings->second_current_a;

        readings->current_in_doubt = true;
        readings->disputed_current_a = second_a;
        if (fabs(second_a) <= (1 + GAIN_TOLERANCE) * fabs(first_a))
                return;
        readings->current_a = second_a;
        readings->disputed_current_a = first_a;
        readings->charge_moved_ah = NAN;
}

struct symptom current_check_step(struct current_check *check, double tolerance_a, double elapsed_s,
                                  struct measurement *readings) {
        const double current_a[SENSORS] = { readings->current_a, readings->second_current_a };

        if (isnan(current_a[FIRST]) || isnan(current_a[SECOND]))
                return symptom_unknown();
        note_readings(check, current_a, elapsed_s);

        double larger_a = fmax(fabs(current_a[FIRST]), fabs(current_a[SECOND]));
        double smaller_a = fmin(fabs(current_a[FIRST]), fabs(current_a[SECOND]));
        double apart_a = gap_a(check);
        if (apart_a > tolerance_a + GAIN_TOLERANCE * larger_a) {
                take_the_worse(readings);
                return symptom_if(true, 0, apart_a);
        }

        bool is_telling = smaller_a > TELLING_TIMES_TOLERANCE * tolerance_a;
        return (struct symptom){ .trip = is_telling ? VERDICT_CLEAR : VERDICT_HOLD, .value = apart_a };
}
