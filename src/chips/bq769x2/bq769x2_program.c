#include "chips/bq769x2/bq769x2_program.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MODE_CHANGE_US 2000
#define MODE_POLLS 5

int bq_identify(struct bq_link *link, uint16_t device_number) {
        uint8_t reply[BQ_BLOCK_BYTES];
        int r = bq_fetch(link, BQ_DEVICE_NUMBER, reply, 2);

        if (r < 0 || bq_u16(reply) == device_number)
                return r;
        if (bq_u16(reply) == BQ76942_DEVICE_NUMBER)
                return bq_fail(link, -EPROTO, "the chip is a BQ76942: set protector.driver = \"bq76942\"");
        if (bq_u16(reply) == BQ76952_DEVICE_NUMBER)
                return bq_fail(link, -EPROTO, "the chip is a BQ76952: set protector.driver = \"bq76952\"");
        return bq_fail(link, -EPROTO, "the chip at this address is not a BQ769x2");
}

static bool holds(const uint8_t *bytes, const struct bq_setting *setting) {
        for (unsigned i = 0; i < setting->length; i++)
                if (bytes[i] != (uint8_t) (setting->value >> (8 * i)))
                        return false;
        return true;
}

/* Counts the settings of one block that differ, and rewrites them if asked. */
static int compare_block(struct bq_link *link, const struct bq_image *image, unsigned *next, bool rewrite) {
        uint16_t start = image->settings[*next].address;
        uint8_t block[BQ_BLOCK_BYTES];
        int r = bq_fetch(link, start, block, BQ_BLOCK_BYTES), differing = 0;

        for (; r == 0 && *next < image->count; ++*next) {
                const struct bq_setting *setting = &image->settings[*next];

                if (setting->address + setting->length > start + BQ_BLOCK_BYTES)
                        break;
                if (holds(block + (setting->address - start), setting))
                        continue;
                differing++;
                if (rewrite)
                        r = bq_store(link, setting->address, setting->value, setting->length);
        }
        return r < 0 ? r : differing;
}

static int compare(struct bq_link *link, const struct bq_image *image, bool rewrite) {
        int differing = 0;

        for (unsigned next = 0; next < image->count;) {
                int r = compare_block(link, image, &next, rewrite);

                if (r < 0)
                        return r;
                differing += r;
        }
        return differing;
}

int bq_compare(struct bq_link *link, const struct bq_image *image) {
        return compare(link, image, false);
}

int bq_audit(struct bq_link *link, const struct bq_image *image, unsigned *next) {
        int r = compare_block(link, image, next, false);

        *next %= image->count;
        return r < 0 ? r : r > 0;
}

// clang-format off
static const struct protection {
        uint16_t address;
        uint8_t bit;
        const char *name;
} protections[] = {
        { BQ_ENABLED_PROTECTIONS_A, BQ_A_OCD2,            "OCD2" },
        { BQ_ENABLED_PROTECTIONS_B, BQ_B_OTF,             "OTF (set protector.fet_thermistor)" },
        { BQ_ENABLED_PROTECTIONS_B, BQ_B_OTC | BQ_B_OTD | BQ_B_UTC | BQ_B_UTD, "cell temperature (set protector.thermistors)" },
        { BQ_ENABLED_PROTECTIONS_B, BQ_B_UTINT,           "UTINT" },
        { BQ_ENABLED_PROTECTIONS_C, BQ_C_OCD3,            "OCD3" },
        { BQ_ENABLED_PROTECTIONS_C, BQ_C_OCDL,            "OCDL" },
        { BQ_ENABLED_PROTECTIONS_C, BQ_C_COVL,            "COVL" },
        { BQ_ENABLED_PROTECTIONS_C, BQ_C_PTO,             "PTO" },
        { BQ_ENABLED_PROTECTIONS_C, BQ_C_HWDF,            "the host watchdog (set protector.host_watchdog_s)" },
        { BQ_FET_OPTIONS,           BQ_FETS_PREDISCHARGE, "predischarge (set switches.precharge)" },
};
// clang-format on

static uint32_t value_in(const struct bq_image *image, uint16_t address) {
        for (unsigned i = 0; i < image->count; i++)
                if (image->settings[i].address == address)
                        return image->settings[i].value;
        return 0;
}

int bq_find_lost_protections(struct bq_link *link, const struct bq_image *image, char *text, size_t size) {
        uint8_t enabled[BQ_BLOCK_BYTES], options[BQ_BLOCK_BYTES];
        int r = bq_fetch(link, BQ_ENABLED_PROTECTIONS_A, enabled, BQ_BLOCK_BYTES);

        text[0] = '\0';
        if (r == 0)
                r = bq_fetch(link, BQ_FET_OPTIONS, options, BQ_BLOCK_BYTES);
        for (const struct protection *row = protections; r == 0 && row < protections + COUNT_OF(protections);
             row++) {
                unsigned found = row->address == BQ_FET_OPTIONS
                                         ? options[0]
                                         : enabled[row->address - BQ_ENABLED_PROTECTIONS_A];
                size_t used = strlen(text);

                if (found & row->bit & ~value_in(image, row->address))
                        snprintf(text + used, size - used, "%s%s",
                                 used ? ", " : "this config switches off protections that the chip had: ",
                                 row->name);
        }
        return r;
}

static int set_config_update(struct bq_link *link, bool wanted) {
        int r = bq_command(link, wanted ? BQ_ENTER_CONFIG_UPDATE : BQ_EXIT_CONFIG_UPDATE);

        for (unsigned polls = 0; r == 0 && polls < MODE_POLLS; polls++) {
                uint16_t status;

                io_delay_us(link->io, MODE_CHANGE_US);
                r = bq_read_word(link, BQ_REG_BATTERY_STATUS, &status);
                if (r == 0 && (bool) (status & BQ_STATUS_CONFIG_UPDATE) == wanted)
                        return 0;
        }
        return r < 0 ? r : bq_fail(link, -EPROTO, "the chip does not enter or leave CONFIG_UPDATE");
}

/* Any failure leaves the chip in CONFIG_UPDATE with its FETs off, and the next attempt goes on. */
static int rewrite(struct bq_link *link, const struct bq_image *image, uint16_t status) {
        int r = status & BQ_STATUS_CONFIG_UPDATE ? 0 : set_config_update(link, true);

        for (unsigned passes = 0; r >= 0 && passes <= BUS_TRIES; passes++) {
                r = compare(link, image, true);
                if (r == 0)
                        return set_config_update(link, false);
        }
        return r < 0 ? r : bq_fail(link, -EPROTO, "the chip does not keep the limits written to it");
}

/* What CONFIG_UPDATE and resets do to these is not fully documented, so they are asserted each time. */
static int assert_run_state(struct bq_link *link) {
        const uint8_t alarms[] = { BQ_ALARM_MASK & 0xFF, BQ_ALARM_MASK >> 8 };
        uint8_t reply[BQ_BLOCK_BYTES];
        int r = bq_command(link, BQ_SLEEP_DISABLE);

        if (r == 0)
                r = bq_write(link, BQ_REG_ALARM_ENABLE, alarms, sizeof(alarms));
        for (unsigned tries = 0; r == 0 && tries < BUS_TRIES; tries++) {
                r = bq_fetch(link, BQ_MANUFACTURING_STATUS, reply, 2);
                if (r < 0 || (reply[0] & BQ_MANUFACTURING_FET_EN))
                        return r;
                r = bq_command(link, BQ_ALL_FETS_OFF);
                if (r == 0)
                        r = bq_command(link, BQ_TOGGLE_FET_ENABLE);
        }
        return r < 0 ? r : bq_fail(link, -EPROTO, "the chip stays in FET test mode");
}

int bq_program(struct bq_link *link, const struct bq_image *image) {
        uint16_t status;
        int r = bq_read_word(link, BQ_REG_BATTERY_STATUS, &status);

        if (r < 0)
                return r;
        if ((status & BQ_STATUS_SECURITY) == BQ_STATUS_SEALED)
                return bq_fail(
                        link, -EPROTO,
                        "the chip is sealed, so its limits cannot be checked: unseal it with TI's tools");
        r = compare(link, image, false);
        if (r < 0)
                return r;

        bool stopped = r > 0 || (status & BQ_STATUS_CONFIG_UPDATE);
        r = stopped ? rewrite(link, image, status) : 0;
        if (r == 0)
                r = assert_run_state(link);
        return r < 0 ? r : stopped;
}
