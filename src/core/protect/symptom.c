#include "core/protect/symptom.h"

#include <math.h>

struct symptom symptom_if(bool present, unsigned number, double value) {
        return (struct symptom){ .trip = present ? VERDICT_TRIP : VERDICT_CLEAR,
                                 .number = number,
                                 .value = value };
}

struct symptom symptom_unknown(void) {
        return (struct symptom){ .trip = VERDICT_UNKNOWN, .value = NAN };
}
