/* A PWM channel through sysfs. It outlives the process, so nothing is assumed about how it is found. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "io/kernel.h"
#include "io/sysfs.h"

#define CHIPS "/sys/class/pwm/pwmchip"
#define MAX_CHIPS 32
#define UNKNOWN UINT32_MAX

struct pwmdev {
        struct pwm pwm;
        struct pwm_settings settings;
        bool inverted;
        int channel;
        uint32_t period_ns; /* 0 while it is stopped */
};

static bool belongs_to(int chip, const char *device) {
        char target[256];
        ssize_t length = readlinkat(chip, "device", target, sizeof(target) - 1);

        target[length < 0 ? 0 : length] = '\0';
        return strstr(target, device) != NULL;
}

/* Some vendor kernels put the chip's number into the channel's name. */
static int open_channel(int chip, unsigned channel) {
        char name[32];

        snprintf(name, sizeof(name), "pwm%u", channel);

        int fd = openat(chip, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        for (unsigned number = 0; fd < 0 && number < MAX_CHIPS; number++) {
                snprintf(name, sizeof(name), "pwm-%u:%u", number, channel);
                fd = openat(chip, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        }
        return fd < 0 ? -errno : fd;
}

static int export_channel(int chip, unsigned channel) {
        int r = sysfs_write_number(chip, "export", channel);

        if (r < 0)
                return r;
        return open_channel(chip, channel);
}

static int attach(struct pwmdev *pwmdev) {
        if (pwmdev->channel >= 0)
                return 0;

        int chip = sysfs_find(CHIPS, pwmdev->settings.device, belongs_to);
        if (chip < 0)
                return chip;

        int r = open_channel(chip, pwmdev->settings.channel);
        if (r < 0)
                r = export_channel(chip, pwmdev->settings.channel);
        close(chip);
        pwmdev->channel = r;
        return r < 0 ? r : 0;
}

static void detach(struct pwmdev *pwmdev) {
        if (pwmdev->channel >= 0)
                close(pwmdev->channel);
        pwmdev->channel = -1;
}

/* What a disabled pin does is up to its driver, so the duty goes to zero first. The kernel refuses
 * both writes on a channel that has never had a period. */
static int stop(int channel) {
        if (sysfs_number(channel, "period") == 0)
                return 0;

        int zeroed = sysfs_write_number(channel, "duty_cycle", 0),
            disabled = sysfs_write_number(channel, "enable", 0);
        return disabled < 0 ? disabled : zeroed;
}

/* Each write is checked against the whole state, and the polarity changes only while disabled. */
static int start(int channel, uint32_t period_ns, bool inverted) {
        const char *polarity = inverted ? "inversed" : "normal";
        int r = sysfs_write_number(channel, "period", period_ns);

        if (r == 0 && !sysfs_starts_with(channel, "polarity", polarity))
                r = sysfs_write(channel, "polarity", polarity);
        if (r == 0)
                r = sysfs_write_number(channel, "duty_cycle", period_ns / 2);
        return r < 0 ? r : sysfs_write_number(channel, "enable", 1);
}

/* Just after the export, udev has not yet granted access; the next scan tries again. */
static int set(struct pwm *pwm, uint32_t period_ns) {
        struct pwmdev *pwmdev = (struct pwmdev *) pwm;

        if (period_ns == pwmdev->period_ns)
                return 0;

        int r = attach(pwmdev);
        if (r == 0 && pwmdev->period_ns != 0)
                r = stop(pwmdev->channel);
        if (r == 0 && period_ns != 0)
                r = start(pwmdev->channel, period_ns, pwmdev->inverted);
        pwmdev->period_ns = r == 0 ? period_ns : UNKNOWN;
        if (r < 0)
                detach(pwmdev);
        return r;
}

static int unexport(struct pwm *pwm) {
        struct pwmdev *pwmdev = (struct pwmdev *) pwm;
        int r = set(pwm, 0);

        if (r < 0)
                return r;

        int chip = sysfs_find(CHIPS, pwmdev->settings.device, belongs_to);
        if (chip < 0)
                return chip;
        detach(pwmdev);
        r = sysfs_write_number(chip, "unexport", pwmdev->settings.channel);
        close(chip);
        /* It was not exported. */
        return r == -ENODEV ? 0 : r;
}

static void close_pwmdev(struct pwm *pwm) {
        detach((struct pwmdev *) pwm);
        free(pwm);
}

int pwmdev_open(struct io *io, const struct pwm_settings *settings, bool inverted, struct pwm **ret) {
        static const struct pwm_ops ops = { .set = set, .unexport = unexport, .close = close_pwmdev };
        struct pwmdev *pwmdev = malloc(sizeof(*pwmdev));

        if (!pwmdev)
                return -ENOMEM;
        *pwmdev = (struct pwmdev){ .pwm.ops = &ops,
                                   .settings = *settings,
                                   .inverted = inverted,
                                   .channel = -1,
                                   .period_ns = UNKNOWN };
        *ret = &pwmdev->pwm;
        return 0;
}
