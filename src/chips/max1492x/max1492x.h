/* Shared by max1492x.c, which sequences a scan, and max1492x_read.c, which reads AOUT. */
#pragma once

#include "chips/frontend.h"
#include "chips/max1492x/max1492x_wire.h"

#define MAX1492X_INPUTS 16
#define MAX1492X_THERMISTORS 3
#define MAX1492X_LEVEL_SHIFT_US 50
#define MAX1492X_SETTLE_US 10
#define MAX1492X_STACK_SETTLE_US 60
/* AOUT swings from 0.3 V to 0.3 V under the 5 V supply. */
#define MAX1492X_FLOOR_V 0.32
#define MAX1492X_CEILING_V 4.69

enum max1492x_phase {
        PHASE_IDLE,
        PHASE_WAKING,
        PHASE_CALIBRATING,
        PHASE_SHORTED,
        PHASE_SAMPLING
};

struct max1492x {
        struct frontend frontend;
        struct frontend_context context;
        struct frontend_capabilities capabilities;
        struct adc_capabilities adc;
        struct spi *spi;
        struct gpio *enable, *sample;

        enum max1492x_phase phase;
        bool awake, parasitics_known;
        bool has_bled; /* since the last sample */
        unsigned polls;
        int64_t calibrate_at_us, test_wires_at_us;
        uint32_t status;

        uint32_t flags;       /* the cells that every status of this hold has flagged */
        unsigned spare_holds; /* that may yet gain no cell */
        unsigned resamples;
        double cell_v[MAX1492X_INPUTS], parasitic_v[MAX1492X_INPUTS];
        double previous_v[MAX1492X_INPUTS]; /* of the last scan */
        double doubted_v[MAX1492X_INPUTS];  /* of the last sample in this one */
        double stack_ratio;
        double divided_stack_v, thermistor_v[MAX1492X_THERMISTORS]; /* as last read */
};

int64_t max1492x_max_hold_us(const struct frontend_settings *settings);
int64_t max1492x_reading_us(const struct frontend_settings *settings);

/* The status that comes back is from before the word took effect. */
int max1492x_exchange(struct max1492x *chip, uint32_t word);
int max1492x_exchange_with_retries(struct max1492x *chip, uint32_t word);

/* Holds, and fills in as many of the cell_v that are NaN as droop allows. Returns how many. */
int max1492x_read_cells(struct max1492x *chip);

/* An input that is not held. *volts holds its last reading, or NaN. */
int max1492x_read_live(struct max1492x *chip, uint32_t word, int64_t settle_us, double agreement_v,
                       double *volts);

/* As in struct frontend_driver. */
int max1492x_read_after_bleeding(struct frontend *frontend, unsigned cell, int64_t pause_us, double *ret_v);
