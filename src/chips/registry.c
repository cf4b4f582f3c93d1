/* Makes lists of the families in frontends.def, protectors.def and adcs.def. */
#include "chips/frontend.h"
#include "chips/protector.h"

#define DRIVER_ADDRESS(name) &name##_driver,

const struct adc_driver *adc_driver_at(unsigned index) {
        static const struct adc_driver *const drivers[] = {
#define CHIP_DRIVER DRIVER_ADDRESS
#include "chips/adcs.def"
        };

        return index < COUNT_OF(drivers) ? drivers[index] : NULL;
}

const struct frontend_driver *frontend_driver_at(unsigned index) {
        static const struct frontend_driver *const drivers[] = {
#define CHIP_DRIVER DRIVER_ADDRESS
#include "chips/frontends.def"
        };

        return index < COUNT_OF(drivers) ? drivers[index] : NULL;
}

const struct protector_driver *protector_driver_at(unsigned index) {
        static const struct protector_driver *const drivers[] = {
#define CHIP_DRIVER DRIVER_ADDRESS
#include "chips/protectors.def"
        };

        return index < COUNT_OF(drivers) ? drivers[index] : NULL;
}

static void add_line(struct chip_lines *lines, const char *key, int index,
                     const struct gpio_settings *settings) {
        if (settings->present && lines->count < MAX_CHIP_LINES)
                lines->items[lines->count++] = (struct chip_line){ key, index, settings };
}

static void add_lines(struct chip_lines *lines, const char *key, const struct gpio_settings *list,
                      int count) {
        for (int i = 0; i < count; i++)
                add_line(lines, key, i, &list[i]);
}

#define ADD(kind, ...) ADD_##kind(__VA_ARGS__)
#define ADD_LINE(key) add_line(&lines, #key, -1, &settings->key);
#define ADD_LINES(key, count) add_lines(&lines, #key, settings->key, count);
#define ADD_REAL(...)
#define ADD_WHOLE(...)
#define ADD_LIVE_WHOLE(...)
#define ADD_BOOL(...)
#define ADD_LIVE_BOOL(...)
#define ADD_CHOICE(...)
#define ADD_INPUTS(...)

struct chip_lines frontend_lines(const struct frontend_settings *settings) {
        struct chip_lines lines = { 0 };

#define CHIP_SETTING ADD
#include "chips/frontends.def"
        return lines;
}

struct chip_lines protector_lines(const struct protector_settings *settings) {
        struct chip_lines lines = { 0 };

        ADD_LINE(boot_gpio)
#define CHIP_SETTING ADD
#include "chips/protectors.def"
        return lines;
}
