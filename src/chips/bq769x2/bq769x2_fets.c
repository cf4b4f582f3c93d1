/* Drives the FETs of a BQ769x2. */
#include <errno.h>

#include "chips/bq769x2/bq769x2.h"

/* Above the body-diode threshold's default of 50 mA, less the noise of a reading. */
#define REPEAT_RELEASE_US (10 * US_PER_S)
#define DIODE_GUARD_A 0.025
#define FET_TURN_ON_US (1100 * US_PER_MS)

static const struct {
        uint8_t status_bit;
        enum bq_subcommand off;
} fets[PATH_COUNT] = {
        [PATH_CHARGE] = { BQ_FET_CHARGE, BQ_CHARGE_FETS_OFF },
        [PATH_DISCHARGE] = { BQ_FET_DISCHARGE, BQ_DISCHARGE_FETS_OFF },
};

void bq769x2_decode_fets(struct bq769x2 *chip, uint8_t status, double current_a,
                         struct measurement *measurement) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                double through_a = path_current_a(path, current_a);
                bool is_on = status & fets[path].status_bit;
                /* The chip turns a blocked FET on to spare its body diode, but only for the other direction.
                 */
                bool surely_guards = chip->held_off[path] && through_a < -DIODE_GUARD_A;
                /* One sample can miss a small current with ripple. The command is then sent again,
                 * unreported. */
                bool may_guard = chip->held_off[path] && through_a <= DIODE_GUARD_A;

                chip->gate[path] = is_on ? CONTACT_CLOSED : CONTACT_OPEN;
                measurement->gate[path] = chip->gate[path];
                chip->contact[path] = is_on && !surely_guards ? CONTACT_CLOSED : CONTACT_OPEN;
                measurement->contact[path] = is_on && !may_guard ? CONTACT_CLOSED : CONTACT_OPEN;
        }
}

static int hold_off(struct bq769x2 *chip, enum path path) {
        int r = bq_command(&chip->link, fets[path].off);

        /* A bus that has just given nonsense may acknowledge a command that never arrives. */
        chip->held_off[path] = r == 0 && chip->answering;
        chip->contact[path] = CONTACT_UNKNOWN;
        return r;
}

/* The subcommands for one FET are forbidden while DCHG and DDSG drive the gates. */
static int drive_low_side(struct bq769x2 *chip, const enum switch_command command[PATH_COUNT]) {
        const struct gpio_settings *lines[PATH_COUNT] = {
                [PATH_CHARGE] = &chip->link.settings->charge_enable_gpio,
                [PATH_DISCHARGE] = &chip->link.settings->discharge_enable_gpio
        };
        int64_t now_us = io_now_us(chip->link.io);
        bool is_late = false;

        for (enum path path = 0; path < PATH_COUNT; path++) {
                if (command[path] == SWITCH_LEAVE)
                        continue;

                bool on = command[path] != SWITCH_OPEN;
                int r = gpio_set(chip->enable[path], on);

                if (r < 0) {
                        bq_command(&chip->link, BQ_ALL_FETS_OFF);
                        return chip_bus_error(chip->link.health, r, gpio_label(lines[path]), NULL);
                }
                chip->held_off[path] = !on;
                if (on && chip->gate[path] == CONTACT_OPEN)
                        is_late = true;
        }
        /* The chip starts with both held off, and a stop leaves them so. */
        if (!is_late || !chip->answering || now_us < chip->release_again_at_us)
                return 0;
        chip->release_again_at_us = now_us + FET_TURN_ON_US;
        return bq_command(&chip->link, BQ_ALL_FETS_ON);
}

static int drive_high_side(struct bq769x2 *chip, const enum switch_command command[PATH_COUNT]) {
        int64_t now_us = io_now_us(chip->link.io);
        bool release = false, keep_off[PATH_COUNT];
        int r = 0;

        for (enum path path = 0; path < PATH_COUNT; path++) {
                keep_off[path] = command[path] == SWITCH_OPEN ||
                                 (command[path] == SWITCH_LEAVE && chip->contact[path] != CONTACT_CLOSED);
                /* If the chip spares the diode by itself, the FET can stay held off, and follows the current
                 * sooner. */
                bool must_bypass =
                        command[path] == SWITCH_BYPASS && chip->gate[path] == CONTACT_OPEN && chip->answering;
                if (must_bypass || (command[path] == SWITCH_CLOSE && chip->contact[path] == CONTACT_OPEN))
                        release = release || chip->held_off[path] || now_us >= chip->release_again_at_us;
        }
        /* After a restart or a lost command, a FET may be held off and yet read as on, to spare its diode. */
        if (command[PATH_CHARGE] == SWITCH_CLOSE && command[PATH_DISCHARGE] == SWITCH_CLOSE)
                release = release || now_us >= chip->repeat_release_at_us;
        /* The one documented way to release a FET releases both, so the other is latched off again at once.
         * FET_CONTROL could do it in one step, but TI's manual gives two bit orders for it. */
        if (release) {
                r = bq_command(&chip->link, BQ_ALL_FETS_ON);
                chip->held_off[PATH_CHARGE] = chip->held_off[PATH_DISCHARGE] = false;
                chip->repeat_release_at_us = now_us + REPEAT_RELEASE_US;
                chip->release_again_at_us = now_us + FET_TURN_ON_US;
        }
        for (enum path path = 0; path < PATH_COUNT; path++) {
                bool disobeys = command[path] == SWITCH_OPEN &&
                                (!chip->held_off[path] || chip->contact[path] == CONTACT_CLOSED);
                int held = disobeys || (release && keep_off[path]) ? hold_off(chip, path) : 0;

                if (held < 0)
                        r = held;
        }
        return r;
}

int bq769x2_drive(struct protector *protector, const enum switch_command command[PATH_COUNT]) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;

        return bq_is_low_side(chip->link.settings) ? drive_low_side(chip, command)
                                                   : drive_high_side(chip, command);
}

int bq769x2_open_and_verify(struct bq769x2 *chip) {
        /* A line that fails is covered by the subcommand. */
        gpio_set(chip->enable[PATH_CHARGE], false);
        gpio_set(chip->enable[PATH_DISCHARGE], false);
        for (unsigned tries = 0; tries < BUS_TRIES; tries++) {
                uint8_t status = 0;
                int r = bq_command(&chip->link, BQ_ALL_FETS_OFF);

                if (r == 0)
                        r = bq769x2_read_fets(chip, &status);
                if (r < 0 || !(status & (fets[PATH_CHARGE].status_bit | fets[PATH_DISCHARGE].status_bit)))
                        return r;
                io_delay_us(chip->link.io, RESTART_US);
        }
        return bq_fail(&chip->link, -EPROTO, "the FETs do not turn off");
}
