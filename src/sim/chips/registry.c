#include "sim/chips/registry.h"

#include <string.h>

/* A family is declared once for each of its parts. */
// NOLINTBEGIN(readability-redundant-declaration)
#define EMULATOR(driver, family, variant) extern const struct chip_emulator family##_emulator;
#define ADC_EMULATOR(driver, part) extern const struct adc_model part##_emulator;
#include "sim/chips/registry.def"
// NOLINTEND(readability-redundant-declaration)

static const struct emulator_row rows[] = {
#define EMULATOR(driver_, family, variant_)                                                                  \
        { .driver = (driver_), .chip = &family##_emulator, .variant = (variant_) },
#define ADC_EMULATOR(driver_, part) { .driver = (driver_), .adc = &part##_emulator },
#include "sim/chips/registry.def"
};

const struct emulator_row *emulator_named(const char *driver) {
        for (size_t i = 0; i < COUNT_OF(rows); i++)
                if (strcmp(rows[i].driver, driver) == 0)
                        return &rows[i];
        return NULL;
}

const struct adc_model *emulator_of_adc(const struct adc_settings *settings) {
        const struct emulator_row *row = emulator_named(adc_driver_at(settings->driver)->name);

        return row ? row->adc : NULL;
}

const char *emulator_missing(const struct board_settings *board) {
        const char *frontend = frontend_driver_at(board->frontend.driver)->name;
        const char *protector = protector_driver_at(board->protector.driver)->name;

        if (board->frontend.present && !emulator_named(frontend))
                return frontend;
        if (board->protector.present && !emulator_named(protector))
                return protector;
        for (enum adc_use use = 0; use < ADC_USES; use++)
                if (board_adc(board, use) && !emulator_of_adc(board_adc(board, use)))
                        return adc_driver_at(board_adc(board, use)->driver)->name;
        return NULL;
}
