/* TI BQ76942 and BQ76952 over I2C. */
#include "chips/bq769x2/bq769x2.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#define COUNTER_LATE_US (1500 * US_PER_MS)
#define COUNTER_STUCK_US (3 * US_PER_S)
#define AUDIT_US (10 * US_PER_S)
#define BLEED_REFRESH_US (BQ_BALANCE_TIMEOUT_S * US_PER_S / 4)

/* What is read on every scan. */
struct live_readings {
        uint8_t fet_status;
        double current_a, moved_ah;
};

unsigned bq769x2_inputs(const struct protector_settings *settings) {
        return protector_driver_at(settings->driver) == &bq76942_driver ? 10 : 16;
}

static bool change_interrupts(const struct protector_settings *from, const struct protector_settings *to,
                              unsigned cells) {
        struct bq_image before, after;

        bq_image_build(&before, from, cells, bq769x2_inputs(from));
        bq_image_build(&after, to, cells, bq769x2_inputs(to));
        return !bq_image_equal(&before, &after);
}

static void settings_changed(struct protector *protector) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        struct bq_image before = chip->image;

        bq_image_build(&chip->image, chip->link.settings, chip->cells, bq769x2_inputs(chip->link.settings));
        if (!bq_image_equal(&before, &chip->image))
                chip->programmed = chip->ever_programmed = false;
        chip->audit_next = 0;
}

static const double *applied_limits(struct protector *protector) {
        return ((struct bq769x2 *) protector)->image.limits;
}

static int identify(struct bq769x2 *chip) {
        return bq_identify(&chip->link, bq769x2_inputs(chip->link.settings) == 10 ? BQ76942_DEVICE_NUMBER
                                                                                  : BQ76952_DEVICE_NUMBER);
}

/* A board may have come with protections in OTP that this config does not know of. */
static int note_lost_protections(struct bq769x2 *chip) {
        const struct chip_problem notice = { .error = -ECANCELED,
                                             .device = chip->link.settings->device,
                                             .cause = chip->notice };

        if (chip->notice[0])
                return 0;

        int r = bq_find_lost_protections(&chip->link, &chip->image, chip->notice, sizeof(chip->notice));
        if (chip->notice[0])
                chip->link.health->notice = notice;
        return r;
}

static int program(struct bq769x2 *chip, struct measurement *measurement) {
        int r = identify(chip);

        if (r == 0 && !chip->ever_measured)
                r = note_lost_protections(chip);
        if (r == 0)
                r = bq_program(&chip->link, &chip->image);
        if (r < 0)
                return r;

        int64_t now_us = io_now_us(chip->link.io);
        if (r > 0) {
                if (chip->ever_programmed)
                        measurement->observed |= FAULT_BIT(FAULT_PROTECTOR_RESET);
                /* Leaving CONFIG_UPDATE clears them, so one that is still set shows a reset meanwhile. */
                chip->reset_flags = 0;
                chip->ready_at_us = now_us + RESTART_US;
                chip->release_again_at_us = chip->bleed_again_at_us = 0;
                chip->counter = (struct charge_counter){ 0 };
                chip->held_off[PATH_CHARGE] = chip->held_off[PATH_DISCHARGE] = false;
        }
        chip->programmed = chip->ever_programmed = true;
        chip->age = REGISTERS_UNKNOWN;
        chip->audit_at_us = now_us + AUDIT_US;
        return 0;
}

static int prepare(struct bq769x2 *chip, struct measurement *measurement) {
        int r = 0;

        if (chip->programmed && io_now_us(chip->link.io) >= chip->audit_at_us) {
                chip->audit_at_us = io_now_us(chip->link.io) + AUDIT_US;
                r = bq_audit(&chip->link, &chip->image, &chip->audit_next);
                if (r < 0)
                        return r;
                chip->programmed = r == 0;
        }
        for (unsigned tries = 0; tries < 2; tries++) {
                r = chip->programmed ? 0 : program(chip, measurement);
                if (r == 0)
                        r = bq769x2_read_status(chip, &measurement->trips);
                if (r != -ESTALE)
                        break;
        }
        return r == 0 && io_now_us(chip->link.io) < chip->ready_at_us ? -EAGAIN : r;
}

static void refresh(struct protector *protector) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;

        chip->age = REGISTERS_UNKNOWN;
        if (!chip->programmed || !chip->answering)
                return;
        chip->link.stalled = false;
        chip->refresh_error = bq769x2_read_registers(chip);
}

static int read_all(struct bq769x2 *chip, struct measurement *measurement, struct live_readings *live) {
        int r = chip->refresh_error;

        chip->refresh_error = 0;
        if (r < 0)
                return r;
        chip->link.stalled = false;
        r = prepare(chip, measurement);
        if (r == 0 && chip->age == REGISTERS_UNKNOWN)
                r = bq769x2_read_registers(chip);
        if (r == 0)
                r = bq769x2_read_fets(chip, &live->fet_status);
        if (r == 0)
                r = bq769x2_read_current(chip, &live->current_a);
        return r < 0 ? r : bq769x2_read_counter(chip, &live->moved_ah);
}

static int measure(struct protector *protector, const struct protector_role *role,
                   struct measurement *measurement) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        struct live_readings live = { 0 };

        chip->contact[PATH_CHARGE] = chip->contact[PATH_DISCHARGE] = CONTACT_UNKNOWN;
        int r = read_all(chip, measurement, &live);
        chip->answering = r == 0;
        chip->age = r == 0 ? REGISTERS_KEPT : REGISTERS_UNKNOWN;
        measurement->warming_up = r == -EAGAIN && !chip->ever_measured;
        if (r < 0)
                return bq_wake(&chip->link, r, measurement);
        chip->ever_measured = true;

        int64_t standstill_us =
                chip->counter.known ? chip->counter.read_at_us - chip->counter.advanced_at_us : 0;
        bq769x2_decode_fets(chip, live.fet_status, live.current_a, measurement);
        measurement->current_in_doubt = standstill_us > COUNTER_LATE_US;
        if (standstill_us > COUNTER_STUCK_US) {
                measurement->observed |= FAULT_BIT(FAULT_MEASUREMENT_STUCK);
                return 0;
        }
        bq769x2_decode_cells(chip, measurement);
        bq769x2_decode_temperatures(chip, role->first_sensor, measurement);
        measurement->current_a = live.current_a;
        measurement->charge_moved_ah = live.moved_ah;
        return 0;
}

static int inspect(struct protector *protector, const struct protector_role *role,
                   struct measurement *measurement) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        uint8_t fet_status = 0;
        int r = identify(chip), differs = r == 0 ? bq_compare(&chip->link, &chip->image) : r;

        if (differs < 0)
                return differs;
        /* A chip that has only just woken answers, but reads 0 V until its first scan. */
        io_delay_us(chip->link.io, RESTART_US);
        r = bq769x2_read_registers(chip);
        if (r == 0)
                r = bq769x2_read_fets(chip, &fet_status);
        if (r < 0)
                return r;
        bq769x2_decode_cells(chip, measurement);
        bq769x2_decode_fets(chip, fet_status, 0, measurement);
        if (differs > 0)
                return 0;
        bq769x2_decode_temperatures(chip, role->first_sensor, measurement);
        r = bq769x2_read_current(chip, &measurement->current_a);
        return r < 0 ? r : 1;
}

static int release_latch(struct protector *protector, fault_set faults) {
        return bq_command(&((struct bq769x2 *) protector)->link, BQ_RECOVER_SHORT_CIRCUIT);
}

static int bleed(struct protector *protector, const bool *cells) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        int64_t now_us = io_now_us(chip->link.io);
        uint32_t inputs = 0;

        for (unsigned i = 0, cell = 0; i < MAX_INPUTS; i++)
                if (has_input(chip->image.cell_inputs, i) && cells[cell++])
                        inputs |= UINT32_C(1) << i;
        if (!chip->programmed || (inputs == chip->bleeding && now_us < chip->bleed_again_at_us))
                return 0;

        int r = bq_store(&chip->link, BQ_BALANCED_CELLS, inputs, 2);
        /* The chip drops a corrupt write in silence, so a change is sent on the next scans as well. */
        chip->bleed_writes = inputs == chip->bleeding ? chip->bleed_writes + (r == 0) : 1;
        chip->bleeding = inputs;
        chip->bleed_again_at_us = r == 0 && chip->bleed_writes >= BUS_TRIES ? now_us + BLEED_REFRESH_US : 0;
        return r;
}

static int stop(struct protector *protector, bool open_fets) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;

        chip->link.stalled = false;
        int opened = open_fets ? bq769x2_open_and_verify(chip) : 0;
        int r = bq_store(&chip->link, BQ_BALANCED_CELLS, 0, 2);
        return opened < 0 ? opened : r;
}

static void close_protector(struct protector *protector) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;

        gpio_close(chip->enable[PATH_CHARGE]);
        gpio_close(chip->enable[PATH_DISCHARGE]);
        bq_link_close(&chip->link);
        free(protector);
}

static int open_protector(struct io *io, const struct protector_settings *settings, unsigned cells,
                          struct chip_health *health, struct protector **ret) {
        struct bq769x2 *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct bq769x2){
                .protector.driver = protector_driver_at(settings->driver),

                .cells = cells,
                .reset_flags = BQ_STATUS_POWER_ON_RESET | BQ_STATUS_WATCHDOG_RESET,
        };
        *ret = &chip->protector;

        int r = bq_link_open(&chip->link, io, settings, health, BQ769X2);
        settings_changed(&chip->protector);
        if (r == 0)
                r = gpio_open(io, &settings->charge_enable_gpio, GPIO_OUTPUT, &chip->enable[PATH_CHARGE]);
        if (r == 0)
                r = gpio_open(io, &settings->discharge_enable_gpio, GPIO_OUTPUT,
                              &chip->enable[PATH_DISCHARGE]);
        return r;
}

#define BQ769X2_DRIVER(part)                                                                                 \
        {                                                                                                    \
                .name = (part), .bus = BUS_I2C, .max_speed_hz = 400000,                                      \
                .keys = { "",                                                                                \
                          "cell_inputs host_watchdog_s allow_interruption fet_thermistor shunt_thermistor "  \
                          "fet_overtemperature_c reg1 charge_enable_gpio discharge_enable_gpio" },           \
                .capabilities = bq769x2_capabilities, .advise = bq769x2_advise,                              \
                .applied_limits = applied_limits, .change_interrupts = change_interrupts,                    \
                .open = open_protector, .settings_changed = settings_changed, .refresh = refresh,            \
                .measure = measure, .inspect = inspect, .read_trips = bq769x2_read_trips,                    \
                .drive = bq769x2_drive, .release_latch = release_latch, .bleed = bleed, .stop = stop,        \
                .close = close_protector,                                                                    \
        }

const struct protector_driver bq76942_driver = BQ769X2_DRIVER("bq76942");
const struct protector_driver bq76952_driver = BQ769X2_DRIVER("bq76952");
