/* Shared between the files of the driver: bq769x2.c runs a scan, _read.c decodes it, _fets.c switches,
 * and _advice.c serves the config check. */
#pragma once

#include "chips/bq769x2/bq769x2_program.h"

#define MAX_INPUTS 16
#define THERMISTOR_INPUTS 3
#define SHUNT_RANGE_MV 200.0
/* Section 7.3 of the datasheet. */
#define CELL_ERROR_V 0.015
#define STACK_ERROR_V 0.5
#define RESTART_US (300 * US_PER_MS)

struct charge_counter {
        bool known;
        double charge_ah;
        uint32_t seconds;
        int64_t read_at_us, advanced_at_us;
};

/* Of the cells and temperatures in bq769x2.registers. */
enum register_age {
        REGISTERS_UNKNOWN,
        REGISTERS_FRESH,
        REGISTERS_KEPT
};

struct bq769x2 {
        struct protector protector;
        struct bq_link link;
        struct bq_image image;
        unsigned cells;
        struct gpio *enable[PATH_COUNT]; /* of low-side FETs */
        char notice[400];

        bool answering, programmed, ever_programmed, ever_measured;
        uint16_t reset_flags;
        int64_t ready_at_us, audit_at_us;
        unsigned audit_next;
        struct charge_counter counter;
        uint8_t registers[BQ_REGISTER_BYTES];
        enum register_age age;
        int refresh_error;

        enum contact contact[PATH_COUNT], gate[PATH_COUNT];
        bool held_off[PATH_COUNT];
        int64_t repeat_release_at_us;
        int64_t release_again_at_us;
        uint32_t bleeding, bleed_writes;
        int64_t bleed_again_at_us;
};

unsigned bq769x2_inputs(const struct protector_settings *settings);
struct protector_capabilities bq769x2_capabilities(const struct protector_settings *settings, unsigned cells);
void bq769x2_advise(const struct protector_settings *settings, struct chip_advice *advice);

/* -ESTALE if the chip may have lost its settings. */
int bq769x2_read_status(struct bq769x2 *chip, struct chip_trips *trips);
int bq769x2_read_trips(struct protector *protector, struct chip_trips *trips);
int bq769x2_read_current(struct bq769x2 *chip, double *ret_a);
int bq769x2_read_counter(struct bq769x2 *chip, double *ret_moved_ah);
int bq769x2_read_registers(struct bq769x2 *chip);
int bq769x2_read_fets(struct bq769x2 *chip, uint8_t *ret_status);
void bq769x2_decode_cells(const struct bq769x2 *chip, struct measurement *measurement);
void bq769x2_decode_temperatures(const struct bq769x2 *chip, unsigned sensor,
                                 struct measurement *measurement);

void bq769x2_decode_fets(struct bq769x2 *chip, uint8_t status, double current_a,
                         struct measurement *measurement);
int bq769x2_drive(struct protector *protector, const enum switch_command command[PATH_COUNT]);
int bq769x2_open_and_verify(struct bq769x2 *chip);
