/* Compares two sensors' readings of the current. Nothing says which of two is right, so while they disagree
 * the pack is held to the worse. */
#pragma once

#include "core/measurement.h"
#include "core/protect/symptom.h"

/* The least and the most that one sensor has read. */
struct current_span {
        double lowest_a, highest_a;
};

/* All zero is a start with no readings. */
struct current_check {
        bool has_begun;
        double newer_s; /* how long the newer spans have been growing */
        struct current_span older[2], newer[2];
};

/* Returns the symptom of current_mismatch. In a dispute, it makes the larger reading the current, keeps the
 * other beside it, and puts both in doubt. */
struct symptom current_check_step(struct current_check *check, double tolerance_a, double elapsed_s,
                                  struct measurement *readings);
