/* LTC6804-1, LTC6811-1, LTC6812-1 and LTC6813-1 daisy chains. A scan is a list of stages, each a command, a
 * wait and a read. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "chips/ltc681x/ltc681x.h"

/* The longest times: tREFUP, and tables 5, 7 and 9 with the slowest clock. */
#define REFERENCE_UP_US 4400
#define CELLS_US 2490
#define AUXILIARY_US 4110
#define STATUS_US 1660
#define DIAGNOSIS_US 500

/* Table 56, whose window is 2.988 to 3.012 V in the first edition and 2.990 to 3.014 V in later ones. */
static const struct ltc_part ltc6813 = {
        .inputs = 18,
        .gpios = 9,
        .auxiliary_groups = 4,
        .has_config_b = true,
        .sum_gain = 30,
        .codes_per_k = 76,
        .zero_c_in_k = 276,
        .min_reference_v = 2.988,
        .max_reference_v = 3.014,
};

/* Its counts are those of Analog Devices' own library. The rest is assumed to be as on the LTC6813. */
static const struct ltc_part ltc6812 = {
        .inputs = 15,
        .gpios = 9,
        .auxiliary_groups = 4,
        .has_config_b = true,
        .sum_gain = 30,
        .codes_per_k = 76,
        .zero_c_in_k = 276,
        .min_reference_v = 2.988,
        .max_reference_v = 3.014,
};

static const struct ltc_part ltc6811 = {
        .inputs = 12,
        .gpios = 5,
        .auxiliary_groups = 2,
        .sum_gain = 20,
        .codes_per_k = 75,
        .zero_c_in_k = 273,
        .min_reference_v = 2.990,
        .max_reference_v = 3.010,
};

/* It takes the LTC6811's commands, and has a looser reference. */
static const struct ltc_part ltc6804 = {
        .inputs = 12,
        .gpios = 5,
        .auxiliary_groups = 2,
        .sum_gain = 20,
        .codes_per_k = 75,
        .zero_c_in_k = 273,
        .min_reference_v = 2.985,
        .max_reference_v = 3.015,
};

enum occasion {
        EVERY_SCAN,
        WIRE_TEST,
        CHIP_TEST
};

struct stage {
        enum occasion occasion;
        enum ltc_command clear; /* so that a lost command leaves no old result; 0 for none */
        enum ltc_command convert;
        int wait_us;
        ltc_reader *read;
};

static const struct ltc_part *part_of(const struct frontend_settings *settings) {
        const struct frontend_driver *driver = frontend_driver_at(settings->driver);

        if (driver == &ltc6804_driver)
                return &ltc6804;
        if (driver == &ltc6812_driver)
                return &ltc6812;
        return driver == &ltc6811_driver ? &ltc6811 : &ltc6813;
}

/* The tests come last, since they disturb the inputs and overwrite the results. */
// clang-format off
static const struct stage stages[] = {
        { EVERY_SCAN, LTC_CLRCELL, LTC_ADCV,      CELLS_US,     ltc_read_cells },
        { EVERY_SCAN, LTC_CLRAUX,  LTC_ADAX,      AUXILIARY_US, ltc_read_thermistors },
        { EVERY_SCAN, 0,           LTC_ADSTAT,    STATUS_US,    ltc_read_status },
        { WIRE_TEST,  LTC_CLRCELL, LTC_ADOW_UP,   CELLS_US,     ltc_read_pulled_up },
        { WIRE_TEST,  LTC_CLRCELL, LTC_ADOW_DOWN, CELLS_US,     ltc_read_pulled_down },
        { CHIP_TEST,  LTC_CLRCELL, LTC_CVST_1,    CELLS_US,     ltc_read_cell_test_1 },
        { CHIP_TEST,  LTC_CLRCELL, LTC_CVST_2,    CELLS_US,     ltc_read_cell_test_2 },
        { CHIP_TEST,  LTC_CLRAUX,  LTC_AXST_1,    AUXILIARY_US, ltc_read_auxiliary_test },
        { CHIP_TEST,  0,           LTC_DIAGN,     DIAGNOSIS_US, ltc_read_diagnosis },
};
// clang-format on

/* The test current has to recharge the filter capacitor of an open tap. */
static unsigned conversions_for(const struct frontend_settings *settings, const struct stage *stage) {
        return stage->occasion == WIRE_TEST ? 1 + (unsigned) ceil(fmax(settings->filter_nf, 10) / 10) : 1;
}

static bool cell_inputs_fit(const struct frontend_settings *settings, unsigned cells) {
        unsigned inputs = settings->cell_inputs;

        if (input_count(inputs) * settings->modules != cells)
                return false;
        return has_input(inputs, 0) && inputs >> part_of(settings)->inputs == 0;
}

static struct frontend_capabilities capabilities(const struct frontend_settings *settings, unsigned cells) {
        const struct ltc_part *part = part_of(settings);
        unsigned modules = settings->modules;
        int64_t frame_us = (4 + 8 * (int64_t) modules) * 8 * US_PER_S / settings->speed_hz + SPI_FRAME_GAP_US;
        struct frontend_capabilities result = {
                .max_cells = modules * part->inputs,
                .thermistor_inputs = part->gpios,
                .sensors = modules * input_count(settings->thermistors),
                .highest_cell_v = LTC_MAX_CELL_V,
                .max_error_pct = 0.3,
                .bleeds = true,
                .thermistor = thermistor_window(&settings->thermistor, 0, LTC_MAX_CELL_V),
                .scan_us = settings->settle_us + CELLS_US + AUXILIARY_US + STATUS_US +
                           (part->inputs / LTC_GROUP_WORDS + part->auxiliary_groups + 8) * frame_us,
        };

        if (settings->speed_hz > 1000000)
                result.problem = "an LTC6820 takes a speed_hz of 1000000 at most";
        if (cells < 4 * modules)
                result.problem = "each of the modules needs at least four cells for its supply";
        if (settings->cell_inputs && !cell_inputs_fit(settings, cells))
                result.problem = "cell_inputs must start at 1 and, taken once for each of the modules, add "
                                 "up to pack.cells";
        return result;
}

static int begin_scan(struct ltc681x *chip) {
        const struct frontend_settings *settings = chip->link.context.settings;
        int64_t now_us = io_now_us(chip->link.context.io);
        bool slept = chip->link.active_at_us == NEVER || now_us - chip->link.active_at_us > US_PER_S;
        int r = ltc_configure(chip, NULL);

        chip->testing_wires = settings->open_wire_test_s > 0 && now_us >= chip->test_wires_at_us;
        chip->testing_chips = now_us >= chip->test_chips_at_us;
        chip->stage = chip->conversions = chip->tries = 0;
        chip->converting = true;
        if (r < 0)
                return r;
        return (int) settings->settle_us + (slept ? REFERENCE_UP_US : 1);
}

static bool is_due(const struct ltc681x *chip, const struct stage *stage) {
        if (stage->occasion == EVERY_SCAN)
                return true;
        return stage->occasion == WIRE_TEST ? chip->testing_wires : chip->testing_chips;
}

static int finish_stage(struct ltc681x *chip, struct measurement *measurement) {
        int r = stages[chip->stage].read(chip, measurement);

        chip->conversions = 0;
        if (r == -EAGAIN && ++chip->tries < BUS_TRIES) {
                chip->link.context.health->retries++;
                return 0;
        }
        chip->tries = 0;
        do
                chip->stage++;
        while (chip->stage < COUNT_OF(stages) && !is_due(chip, &stages[chip->stage]));
        return ltc_give_up(chip, r);
}

/* A test pattern looks like 3.8 V, so it must not wait in the registers for one clear to be lost. */
static int end_scan(struct ltc681x *chip) {
        if (!chip->testing_wires && !chip->testing_chips)
                return 0;
        return ltc_send(&chip->link, LTC_CLRCELL);
}

static int step(struct ltc681x *chip, struct measurement *measurement) {
        if (!chip->converting)
                return begin_scan(chip);

        int r = 0;
        if (chip->conversions == conversions_for(chip->link.context.settings, &stages[chip->stage]))
                r = finish_stage(chip, measurement);
        if (r < 0)
                return r;
        if (chip->stage == COUNT_OF(stages))
                return end_scan(chip);

        const struct stage *stage = &stages[chip->stage];
        if (chip->conversions++ == 0 && stage->clear)
                r = ltc_send(&chip->link, stage->clear);
        if (r == 0)
                r = ltc_send(&chip->link, stage->convert);
        return r < 0 ? r : stage->wait_us;
}

static int measure(struct frontend *frontend, struct measurement *measurement) {
        struct ltc681x *chip = (struct ltc681x *) frontend;
        int r = step(chip, measurement);

        if (r <= 0)
                chip->converting = false;
        if (r >= 0)
                return r;
        chip->link.active_at_us = NEVER;
        measurement->frontend_silent = chip->link.went_silent;
        return r;
}

static int bleed(struct frontend *frontend, const bool *cells) {
        struct ltc681x *chip = (struct ltc681x *) frontend;

        return memchr(cells, true, chip->link.context.cells) ? ltc_configure(chip, cells) : 0;
}

static int stop(struct frontend *frontend) {
        return ltc_configure((struct ltc681x *) frontend, NULL);
}

/* The datasheet's "Method to Verify Discharge Circuits". */
static int read_while_bleeding(struct frontend *frontend, double *cell_v) {
        struct ltc681x *chip = (struct ltc681x *) frontend;
        struct measurement measurement;
        int r = ltc_send(&chip->link, LTC_CLRCELL);

        if (r == 0)
                r = ltc_send(&chip->link, LTC_ADCV_DISCHARGING);
        if (r < 0)
                return r;
        io_delay_us(chip->link.context.io, CELLS_US);
        r = ltc_read_cells(chip, &measurement);
        if (r == 0)
                memcpy(cell_v, measurement.cell_v, chip->link.context.cells * sizeof(*cell_v));
        return r;
}

static int read_after_bleeding(struct frontend *frontend, unsigned cell, int64_t pause_us, double *ret_v) {
        double cell_v[MAX_CELLS];
        int r = stop(frontend);

        if (r < 0)
                return r;
        io_delay_us(((struct ltc681x *) frontend)->link.context.io, pause_us);
        r = read_while_bleeding(frontend, cell_v);
        if (r == 0)
                *ret_v = cell_v[cell];
        return r;
}

static void close_frontend(struct frontend *frontend) {
        spi_close(((struct ltc681x *) frontend)->link.spi);
        free(frontend);
}

/* By default the cells are shared out evenly, the nearer modules taking any left over. */
static unsigned inputs_of(const struct frontend_settings *settings, unsigned cells, unsigned module) {
        unsigned share = (cells + settings->modules - 1 - module) / settings->modules;

        return settings->cell_inputs ? settings->cell_inputs : (1U << share) - 1;
}

static int open_frontend(const struct frontend_context *context, struct frontend **ret) {
        const struct frontend_settings *settings = context->settings;
        struct ltc681x *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct ltc681x){
                .frontend.driver = frontend_driver_at(settings->driver),
                .link = { .context = *context, .active_at_us = NEVER },
                .part = part_of(settings),
                .modules = settings->modules,
        };
        for (unsigned module = 0; module < chip->modules; module++)
                chip->inputs[module] = inputs_of(settings, context->cells, module);
        *ret = &chip->frontend;
        return frontend_open_spi(context, settings->spi_mode, &chip->link.spi);
}

/* Each module runs from its own cells. */
static void advise(const struct frontend_settings *settings, struct chip_advice *advice) {
        double min_supply_v = part_of(settings)->inputs > ltc6811.inputs ? 16 : 11;

        if (settings->modules > 0)
                chip_advise_on_supply(advice, advice->cells / settings->modules, min_supply_v,
                                      "its readings of an empty pack are not specified");
}

#define LTC681X_DRIVER(part)                                                                                 \
        {                                                                                                    \
                .name = (part), .bus = BUS_SPI, .advise = advise,                                            \
                .keys = { "device spi_mode modules", "speed_hz cell_inputs thermistors thermistor "          \
                                                     "settle_us filter_nf open_wire_test_s self_test_s" },   \
                .capabilities = capabilities, .open = open_frontend, .measure = measure, .bleed = bleed,     \
                .stop = stop, .read_while_bleeding = read_while_bleeding,                                    \
                .read_after_bleeding = read_after_bleeding, .close = close_frontend,                         \
        }

const struct frontend_driver ltc6804_driver = LTC681X_DRIVER("ltc6804");
const struct frontend_driver ltc6811_driver = LTC681X_DRIVER("ltc6811");
const struct frontend_driver ltc6812_driver = LTC681X_DRIVER("ltc6812");
const struct frontend_driver ltc6813_driver = LTC681X_DRIVER("ltc6813");
