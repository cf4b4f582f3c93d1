/* What automation asks of the pack for a while. A restriction only ever adds to those in force, so no
 * request can raise a limit or close a path; only the passing of time does. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MAX_RESTRICTIONS 16 /* of each kind */
#define MAX_RESTRICTION_S 86400
#define MAX_RESTRICTION_A 100000

enum restriction_kind {
        RESTRICT_STOP_CHARGE,
        RESTRICT_STOP_DISCHARGE,
        RESTRICT_CHARGE_CURRENT,
        RESTRICT_DISCHARGE_CURRENT,
        RESTRICT_SOC,
        RESTRICTION_KIND_COUNT,
};

struct restriction {
        enum restriction_kind kind;
        double cap; /* in amperes or percent; 0 for a stop */
        double left_s;
};

/* All zero is none. */
struct restrictions {
        struct restriction items[RESTRICTION_KIND_COUNT][MAX_RESTRICTIONS];
};

struct restriction_facts {
        const char *name; /* public: D-Bus, MQTT and bmsctl use it */
        const char *unit; /* NULL if it takes no cap */
        double max_cap;
};

extern const struct restriction_facts restriction_facts[RESTRICTION_KIND_COUNT];

/* RESTRICTION_KIND_COUNT for an unknown name. */
enum restriction_kind restriction_kind_from_name(const char *name);

/* Why it makes no sense, in words for a user, or NULL. */
const char *restriction_problem(const struct restriction *restriction);

enum restriction_outcome {
        RESTRICTION_TIGHTENS,
        RESTRICTION_NOTED, /* one at least as strict is in force for now */
        RESTRICTION_NO_ROOM,
};

enum restriction_outcome restrictions_add(struct restrictions *restrictions,
                                          const struct restriction *wanted);
void restrictions_step(struct restrictions *restrictions, double elapsed_s);

/* The lowest cap in force, and for how long any of that kind is; infinite and 0 for none. */
double restrictions_cap(const struct restrictions *restrictions, enum restriction_kind kind);
double restrictions_left_s(const struct restrictions *restrictions, enum restriction_kind kind);
