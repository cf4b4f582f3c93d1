/* What the bank has heard of one pack, by D-Bus or MQTT, and whether that is live. No I/O. */
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "bank/rules.h"
#include "base/target.h"
#include "base/units.h"

/* With a second for bmsd-mqtt's interval and a step of the bank, this keeps within 5 s. */
#define MEMBER_SILENCE_US (3500 * US_PER_MS)
/* The state of 288 cells takes a fifth of this. */
#define MEMBER_MAX_BYTES ((size_t) 256 * 1024)

struct member {
        char id[PACK_ID_MAX];
        json_t *status; /* the last that was sound, which a silence keeps; NULL before the first */
        json_t *words;  /* that status, explained */
        struct pack_reading reading;
        fault_set faults, latched, warnings;

        double scan_count;                /* NaN after a loss */
        int64_t trial_at_us, heard_at_us; /* the first and last advance of an unbroken run */
        const char *problem;              /* static; why it was last lost */
};

void member_init(struct member *member, const char *id);
void member_done(struct member *member);

/* Takes a reference of its own. A status that lacks what the rules need loses the pack. */
void member_hear(struct member *member, json_t *status, int64_t now_us);
/* The same for whatever arrives on the pack's state topic, and on its availability topic. */
void member_hear_state(struct member *member, const void *payload, size_t size, bool retained,
                       int64_t now_us);
void member_hear_availability(struct member *member, const void *payload, size_t size);

/* It stops counting at once. */
void member_lose(struct member *member, const char *problem);

/* Why the pack does not count, in words for a user; NULL while it is live. */
const char *member_problem(const struct member *member, int64_t now_us);
