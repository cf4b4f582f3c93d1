/* What one scan says about one fault. */
#pragma once

#include <stdbool.h>

enum verdict {
        VERDICT_UNKNOWN, /* no valid reading: neither raises nor releases */
        VERDICT_CLEAR,
        VERDICT_HOLD, /* between the release and trip levels */
        VERDICT_TRIP,
};

/* What becomes of a latch that repeated trips have earned. */
enum lift {
        LIFT_NONE,
        LIFT_FOR_ONE_TRY, /* the next repeat latches again */
        LIFT_FOR_GOOD,
};

/* One check gives the first four members. Each of the others has one writer too. */
struct symptom {
        enum verdict trip, warning;
        unsigned number; /* cell or sensor; 0 for none */
        double value;

        unsigned grace_ms; /* added to the delay */
        bool restart;      /* what has added up so far no longer counts */
        bool urgent;       /* no delay applies */
        bool suspect;      /* a defect may be the cause, so a trip does not count towards a latch */
        enum lift lift;
        bool by_chip;      /* a chip has tripped already, so no delay applies */
        bool chip_latched; /* a chip holds the fault until it is told to let go */
};

struct symptom symptom_if(bool present, unsigned number, double value);
struct symptom symptom_unknown(void);
