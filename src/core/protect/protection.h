/* Turns symptoms into faults: delay, release, back-off and latching. */
#pragma once

#include "base/units.h"
#include "core/protect/fault.h"

enum verdict {
        VERDICT_UNKNOWN, /* no valid reading: neither raises nor releases */
        VERDICT_CLEAR,
        VERDICT_HOLD, /* between the release and trip levels */
        VERDICT_TRIP,
};

struct symptom {
        enum verdict trip, warning;
        bool by_chip;      /* a chip has tripped already, so no delay applies */
        bool chip_latched; /* a chip holds the fault until it is told to let go */
        unsigned grace_ms; /* added to the delay */
        unsigned number;   /* cell or sensor; 0 for none */
        double value;
};

enum event_kind {
        EVENT_FAULT_RAISED,
        EVENT_FAULT_CLEARED,
        EVENT_WARNING_RAISED,
        EVENT_WARNING_CLEARED
};

struct fault_event {
        enum event_kind kind;
        enum fault fault;
        unsigned number;
        double value;
        bool by_chip;
        bool latched;
};

/* One step changes each fault and each warning at most once. */
struct fault_events {
        unsigned count;
        struct fault_event items[2 * FAULT_COUNT];
};

struct protection_settings {
        struct fault_settings faults[FAULT_COUNT];
        unsigned repeat_window_s; /* a trip this soon after a release is a repeat */
};

enum latch {
        LATCH_NONE,
        LATCH_ALWAYS,
        LATCH_REPEATED
};

/* The part of a fault that a restart keeps. */
struct fault_memory {
        bool active;
        enum latch latch;
        unsigned trips;
        unsigned number;
};

struct fault_state {
        struct fault_memory memory;
        bool warning;
        bool cause_gone;
        int64_t tripping_since_us, clear_since_us, warning_since_us, released_at_us;
        double reversed_pct;
};

struct protection {
        struct fault_state faults[FAULT_COUNT];
        fault_set active, warnings, latched;
        fault_set pending; /* beyond the trip level, with the delay still running */
        fault_set release_chip_latch;
};

/* Starts from what an earlier run remembered; memory may be NULL. */
void protection_init(struct protection *protection, const struct fault_memory *memory, int64_t now_us);

/* Advances every fault by one scan and appends what changed to events.
 * moved_pct is the charge that entered the pack since the last step, in percent of its capacity. */
void protection_step(struct protection *protection, const struct protection_settings *settings,
                     const struct symptom symptoms[FAULT_COUNT], double moved_pct, int64_t now_us,
                     struct fault_events *events);

/* Raises, between two scans, the faults that a chip has tripped or latched. Releases nothing. */
void protection_interrupt(struct protection *protection, const struct protection_settings *settings,
                          const struct symptom symptoms[FAULT_COUNT], int64_t now_us,
                          struct fault_events *events);

/* Lifts the latch and back-off of each fault whose cause was gone at the last step, so that it
 * releases in the ordinary way. Returns the faults whose cause is still present. */
fault_set protection_clear(struct protection *protection);

void protection_remember(const struct protection *protection, struct fault_memory memory[FAULT_COUNT]);
