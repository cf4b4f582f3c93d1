#include "core/charge/restrictions.h"

#include <math.h>
#include <string.h>

// clang-format off
const struct restriction_facts restriction_facts[RESTRICTION_KIND_COUNT] = {
        [RESTRICT_STOP_CHARGE]       = { .name = "stop_charge" },
        [RESTRICT_STOP_DISCHARGE]    = { .name = "stop_discharge" },
        [RESTRICT_CHARGE_CURRENT]    = { .name = "charge_current",    .unit = "A", .max_cap = MAX_RESTRICTION_A },
        [RESTRICT_DISCHARGE_CURRENT] = { .name = "discharge_current", .unit = "A", .max_cap = MAX_RESTRICTION_A },
        [RESTRICT_SOC]               = { .name = "state_of_charge",   .unit = "%", .max_cap = 100 },
};
// clang-format on

enum restriction_kind restriction_kind_from_name(const char *name) {
        enum restriction_kind kind = 0;

        while (kind < RESTRICTION_KIND_COUNT && strcmp(restriction_facts[kind].name, name) != 0)
                kind++;
        return kind;
}

const char *restriction_problem(const struct restriction *restriction) {
        if (restriction->kind >= RESTRICTION_KIND_COUNT)
                return "the kind must be stop_charge, stop_discharge, charge_current, discharge_current or "
                       "state_of_charge";

        const struct restriction_facts *facts = &restriction_facts[restriction->kind];
        bool time_is_valid = restriction->left_s >= 1 && restriction->left_s <= MAX_RESTRICTION_S;
        bool cap_is_valid = restriction->cap >= 0 && restriction->cap <= facts->max_cap;

        if (!time_is_valid)
                return "the time must be from 1 to 86400 seconds";
        if (cap_is_valid)
                return NULL;
        if (!facts->unit)
                return "a stop takes no value";
        if (restriction->kind == RESTRICT_SOC)
                return "the value must be from 0 to 100 percent";
        return "the value must be from 0 to 100000 amperes";
}

static bool makes_needless(const struct restriction *one, const struct restriction *other) {
        return one->cap <= other->cap && one->left_s >= other->left_s;
}

enum restriction_outcome restrictions_add(struct restrictions *restrictions,
                                          const struct restriction *wanted) {
        struct restriction *items = restrictions->items[wanted->kind], *unused = NULL;
        bool tightens = wanted->cap < restrictions_cap(restrictions, wanted->kind);

        for (struct restriction *item = items; item < items + MAX_RESTRICTIONS; item++) {
                if (makes_needless(item, wanted))
                        return RESTRICTION_NOTED;
                if (item->left_s <= 0 || makes_needless(wanted, item))
                        unused = item;
        }
        if (!unused)
                return RESTRICTION_NO_ROOM;
        *unused = *wanted;
        return tightens ? RESTRICTION_TIGHTENS : RESTRICTION_NOTED;
}

void restrictions_step(struct restrictions *restrictions, double elapsed_s) {
        for (enum restriction_kind kind = 0; kind < RESTRICTION_KIND_COUNT; kind++)
                for (unsigned i = 0; i < MAX_RESTRICTIONS; i++)
                        if (restrictions->items[kind][i].left_s > 0)
                                restrictions->items[kind][i].left_s -= elapsed_s;
}

double restrictions_cap(const struct restrictions *restrictions, enum restriction_kind kind) {
        double cap = INFINITY;

        for (unsigned i = 0; i < MAX_RESTRICTIONS; i++)
                if (restrictions->items[kind][i].left_s > 0)
                        cap = fmin(cap, restrictions->items[kind][i].cap);
        return cap;
}

double restrictions_left_s(const struct restrictions *restrictions, enum restriction_kind kind) {
        double left_s = 0;

        for (unsigned i = 0; i < MAX_RESTRICTIONS; i++)
                if (restrictions->items[kind][i].left_s > left_s)
                        left_s = restrictions->items[kind][i].left_s;
        return left_s;
}
