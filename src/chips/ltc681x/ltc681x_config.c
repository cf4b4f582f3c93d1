/* Writes the configuration groups of an LTC681x chain. No discharge timer is set, so two seconds of silence
 * end all bleeding. */
#include "chips/ltc681x/ltc681x.h"

struct config_group {
        enum ltc_command write, read;
        unsigned bytes;
        uint8_t ignored[LTC_GROUP_BYTES]; /* these bits read back pins and timers */
};

static const struct config_group group_a = {
        .write = LTC_WRCFGA,
        .read = LTC_RDCFGA,
        .bytes = LTC_GROUP_BYTES,
        .ignored = { [LTC_CFGAR0] = LTC_CFGAR0_GPIO1_5 | LTC_CFGAR0_DTEN, [LTC_CFGAR5] = LTC_CFGAR5_DCTO },
};

static const struct config_group group_b = {
        .write = LTC_WRCFGB,
        .read = LTC_RDCFGB,
        .bytes = LTC_CFGB_USED_BYTES,
        .ignored = { [LTC_CFGBR0] = LTC_CFGBR0_GPIO6_9, [LTC_CFGBR1] = LTC_CFGBR1_MUTE },
};

static bool matches(const struct config_group *group, const uint8_t *got, const uint8_t *wanted) {
        for (unsigned i = 0; i < group->bytes; i++)
                if ((got[i] ^ wanted[i]) & ~group->ignored[i])
                        return false;
        return true;
}

static int write_once(struct ltc681x *chip, const struct config_group *group,
                      const struct ltc_groups *wanted) {
        struct ltc_groups got = { 0 };
        int r = ltc_write(&chip->link, group->write, wanted);

        if (r == 0)
                r = ltc_read(&chip->link, group->read, &got);
        if (r < 0)
                return r;
        for (unsigned module = 0; module < chip->modules; module++)
                if (!matches(group, got.module[module], wanted->module[module]))
                        return ltc_fail(&chip->link, -EAGAIN, module, "it does not keep its configuration");
        return 0;
}

static int write_verified(struct ltc681x *chip, const struct config_group *group,
                          const struct ltc_groups *wanted) {
        int r = write_once(chip, group, wanted);

        for (unsigned tries = 1; r == -EAGAIN && tries < BUS_TRIES; tries++) {
                chip->link.context.health->retries++;
                r = write_once(chip, group, wanted);
        }
        return ltc_give_up(chip, r);
}

int ltc_configure(struct ltc681x *chip, const bool *cells) {
        struct ltc_groups a = { 0 }, b = { 0 };

        for (unsigned module = 0, cell = 0; module < chip->modules; module++) {
                unsigned dcc = 0;

                for (unsigned input = 0; cells && input < chip->part->inputs; input++)
                        if (has_input(chip->inputs[module], input))
                                dcc |= (unsigned) cells[cell++] << input;
                a.module[module][LTC_CFGAR0] = LTC_CFGAR0_GPIO1_5 | LTC_CFGAR0_REFON;
                a.module[module][LTC_CFGAR4] = (uint8_t) dcc;
                a.module[module][LTC_CFGAR5] = dcc >> 8 & LTC_CFGAR5_DCC9_12;
                b.module[module][LTC_CFGBR0] =
                        (uint8_t) (LTC_CFGBR0_GPIO6_9 | (dcc >> 8 & LTC_CFGBR0_DCC13_16));
                b.module[module][LTC_CFGBR1] = dcc >> 16 & LTC_CFGBR1_DCC17_18;
        }

        int first = write_verified(chip, &group_a, &a);
        if (!chip->part->has_config_b || first == -ETIMEDOUT)
                return first;

        /* B is sent even if A fails: the modules before a broken link still hear it. */
        int second = write_verified(chip, &group_b, &b);
        return second < 0 ? second : first;
}
