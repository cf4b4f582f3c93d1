/* Seeded randomness that is the same on every machine. */
#pragma once

#include <stdint.h>

/* SplitMix64, by Steele, Lea and Flood. Any state is a good seed. */
static inline uint64_t random_next(uint64_t *state) {
        uint64_t bits = *state += UINT64_C(0x9E3779B97F4A7C15);

        bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
        bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
        return bits ^ bits >> 31;
}

static inline unsigned random_below(uint64_t *state, unsigned bound) {
        return (unsigned) ((random_next(state) >> 32) * bound >> 32);
}

static inline double random_between(uint64_t *state, double low, double high) {
        return low + (high - low) * (double) (random_next(state) >> 11) * 0x1p-53;
}

/* Mean 0 and deviation 1: the sum of four uniform numbers, so never beyond 3.5. */
static inline double random_noise(uint64_t *state) {
        uint64_t bits = random_next(state);
        uint64_t sum = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48);

        return ((double) sum - 2 * 65535.0) / 37837.2;
}
