/* High-voltage multiplexers of eight cells each, sharing three select lines and one ADC. */
#include <errno.h>
#include <stdlib.h>

#include "chips/frontend.h"

#define MUX_SELECT_LINES COUNT_OF(((struct frontend_settings *) 0)->select_gpios)
#define MUX_MAX_MODULES COUNT_OF(((struct frontend_settings *) 0)->module_gpios)
#define MODULE_CELLS 8
#define GAIN_ERROR_PCT 3.0
#define LINES_US 20

struct multiplexer {
        struct frontend frontend;
        struct frontend_context context;
        struct gpio *select[MUX_SELECT_LINES], *enable[MUX_MAX_MODULES];
        bool may_be_enabled[MUX_MAX_MODULES];
};

static struct frontend_capabilities capabilities(const struct frontend_settings *settings, unsigned cells) {
        struct adc_capabilities adc = adc_capabilities(&settings->adc);
        struct frontend_capabilities result = {
                .highest_cell_v = adc.full_scale_v / settings->gain,
                .max_error_pct = GAIN_ERROR_PCT + adc.max_error_pct,
                .noisy = adc.noisy,
                .scan_us =
                        cells * (LINES_US + settings->settle_us + (settings->verify ? 3 : 1) * adc.read_us),
                .problem = settings->select_gpios[MUX_SELECT_LINES - 1].present
                                   ? NULL
                                   : "select_gpios must list three lines, the lowest bit first",
        };

        for (unsigned module = 0; module < MUX_MAX_MODULES && settings->module_gpios[module].present;
             module++)
                result.max_cells += MODULE_CELLS;
        return result;
}

static int enable(struct multiplexer *mux, unsigned module, bool active) {
        int r = frontend_set_line(&mux->context, mux->enable[module],
                                  &mux->context.settings->module_gpios[module], active);

        mux->may_be_enabled[module] = active || r < 0;
        return r;
}

static int disable_all(struct multiplexer *mux) {
        int r = 0;

        for (unsigned module = 0; r == 0 && module < MUX_MAX_MODULES; module++)
                if (mux->may_be_enabled[module])
                        r = enable(mux, module, false);
        return r;
}

/* Break before make: two cells on the output at once would short the ones between. */
static int read_cell(struct multiplexer *mux, unsigned cell, double *ret_v) {
        const struct frontend_settings *settings = mux->context.settings;
        double output_v = 0;
        int r = disable_all(mux);

        for (unsigned bit = 0; r == 0 && bit < MUX_SELECT_LINES; bit++)
                r = frontend_set_line(&mux->context, mux->select[bit], &settings->select_gpios[bit],
                                      has_input(cell % MODULE_CELLS, bit));
        if (r == 0)
                r = enable(mux, cell / MODULE_CELLS, true);
        if (r < 0)
                return r;
        io_delay_us(mux->context.io, settings->settle_us);
        r = (settings->verify ? adc_read_median : adc_read)(mux->context.adc, &settings->adc,
                                                            mux->context.health, &output_v);
        if (r == 0)
                *ret_v = output_v / settings->gain;
        return r;
}

static int measure(struct frontend *frontend, struct measurement *measurement) {
        struct multiplexer *mux = (struct multiplexer *) frontend;
        int r = 0;

        for (unsigned cell = 0; r == 0 && cell < mux->context.cells; cell++)
                r = read_cell(mux, cell, &measurement->cell_v[cell]);

        int disabled = disable_all(mux);
        return r < 0 ? r : disabled;
}

static void close_frontend(struct frontend *frontend) {
        struct multiplexer *mux = (struct multiplexer *) frontend;

        for (unsigned module = 0; module < MUX_MAX_MODULES; module++)
                gpio_close(mux->enable[module]);
        for (unsigned bit = 0; bit < MUX_SELECT_LINES; bit++)
                gpio_close(mux->select[bit]);
        free(mux);
}

static int open_frontend(const struct frontend_context *context, struct frontend **ret) {
        struct multiplexer *mux = malloc(sizeof(*mux));
        int r = 0;

        if (!mux)
                return -ENOMEM;
        *mux = (struct multiplexer){ .frontend.driver = &multiplexer_driver, .context = *context };
        *ret = &mux->frontend;
        for (unsigned module = 0; r == 0 && module < MUX_MAX_MODULES; module++) {
                r = gpio_open(context->io, &context->settings->module_gpios[module], GPIO_OUTPUT,
                              &mux->enable[module]);
                mux->may_be_enabled[module] = true;
        }
        for (unsigned bit = 0; r == 0 && bit < MUX_SELECT_LINES; bit++)
                r = gpio_open(context->io, &context->settings->select_gpios[bit], GPIO_OUTPUT,
                              &mux->select[bit]);
        return r;
}

const struct frontend_driver multiplexer_driver = {
        .name = "multiplexer",
        .bus = BUS_NONE,
        .keys = { "adc select_gpios module_gpios settle_us", "gain verify" },
        .capabilities = capabilities,
        .open = open_frontend,
        .measure = measure,
        .close = close_frontend,
};
