/* What every driver has in common. */
#pragma once

#include <errno.h>

#include "base/cleanup.h"
#include "chips/family.h"
#include "core/measurement.h"

/* How often a transfer is tried before the scan gives up on it. */
#define BUS_TRIES 3

/* The strings are static or live as long as the driver. */
struct chip_problem {
        int error; /* 0 when all is well */
        const char *device;
        const char *cause; /* NULL when errno says it all */
        unsigned module;   /* of a chain, from 1; 0 for none */
};

enum chip_bus {
        BUS_NONE, /* it has only lines, or the kernel drives it */
        BUS_SPI,
        BUS_I2C,
};

/* What a driver is told of the pack when the config is checked, and where its warnings go. */
struct chip_advice {
        unsigned cells;
        double min_cell_v, max_cell_v; /* the trip levels */
        int64_t scan_interval_us;
        double bleed_ohm;
        bool bleeds; /* balancing is enabled, and this chip does it */
        void (*warn)(struct chip_advice *advice, const char *setting, const char *message);
};

void chip_warn(struct chip_advice *advice, const char *setting, const char *format, ...) PRINTF_LIKE(3);

/* Warns if the pack, at its trip level, gives that many cells less than the chip needs. */
void chip_advise_on_supply(struct chip_advice *advice, unsigned cells, double min_supply_v,
                           const char *consequence);
/* Warns if more than that would flow through the chip's own bleed switches. */
void chip_advise_on_bleeding(struct chip_advice *advice, double max_current_a);

/* The settings of its group that a driver takes, as names between spaces. */
struct chip_keys {
        const char *required, *optional;
};

struct chip_health {
        uint64_t errors; /* transfers that failed or came back corrupt */
        uint64_t retries;
        struct chip_problem problem; /* the latest one; it matters only if the driver's call then fails */
        struct chip_problem notice;  /* what the owner should know although the chip works */
};

static inline bool chip_problem_is_notice(const struct chip_problem *problem) {
        return problem->error == -ECANCELED;
}

static inline int chip_fail(struct chip_health *health, int error, const char *device, const char *cause) {
        health->problem = (struct chip_problem){ error, device, cause, 0 };
        return error;
}

/* As chip_fail(), for a single transfer. */
static inline int chip_bus_error(struct chip_health *health, int error, const char *device,
                                 const char *cause) {
        health->errors++;
        return chip_fail(health, error, device, cause);
}

/* A set of chip inputs, bit 0 for input 1. */
static inline unsigned input_count(unsigned inputs) {
        return (unsigned) __builtin_popcount(inputs);
}

static inline bool has_input(unsigned inputs, unsigned index) {
        return (inputs >> index) & 1U;
}
