/* Makes a constant of each row of tuning.def. Only the tuner defines TUNING, which makes them variables. */
#pragma once

#ifdef TUNING
#define TUNED(name, value, unit, meaning) extern double name;
#else
#define TUNED(name, value, unit, meaning) static const double name = value;
#endif
#define JUDGED TUNED

#include "core/estimate/tuning.def"

#undef TUNED
#undef JUDGED
