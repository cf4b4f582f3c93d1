/* Puts a recording's requests to the emulators, and finds where they answer differently in form or status. */
#pragma once

#include "io/recording.h"
#include "sim/simulator.h"

#define MAX_DIFFERENCES 200
#define ANSWER_TEXT_MAX 160

struct difference {
        unsigned line, count; /* where it came first, and how often */
        unsigned device;
        char request[ANSWER_TEXT_MAX];
        /* A measurement shows as dots. A request that breaks an emulator's rules has its objection here. */
        char recorded[ANSWER_TEXT_MAX], emulated[ANSWER_TEXT_MAX];
};

struct differences {
        unsigned count;
        unsigned left_out; /* once items is full */
        struct difference items[MAX_DIFFERENCES];
};

/* An answer that the emulator gives just before or after does not count, since the two chips' clocks are not
 * in step. Fails only with -ENOMEM. */
int simulator_compare(struct simulator *simulator, const struct recording *recording,
                      struct differences *ret);
