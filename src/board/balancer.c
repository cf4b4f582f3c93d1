#include "board/balancer.h"

#include <errno.h>
#include <math.h>

/* For udev to grant access to a channel that has just been exported. */
#define UDEV_GRACE_US (5 * US_PER_S)

static int set_enable(struct balancer *balancer, bool active) {
        int r = gpio_set(balancer->enable, active);

        return r < 0 ? chip_bus_error(balancer->health, r, gpio_label(&balancer->settings->enable_gpio), NULL)
                     : 0;
}

static int set_clocks(struct balancer *balancer, uint32_t period_ns) {
        const struct pwm_settings *settings[] = { &balancer->settings->pwm,
                                                  &balancer->settings->inverted_pwm };
        int error = 0;

        for (unsigned i = 0; i < COUNT_OF(balancer->pwm); i++) {
                int r = balancer->pwm[i] ? balancer->pwm[i]->ops->set(balancer->pwm[i], period_ns) : 0;

                if (r == -EACCES && io_now_us(balancer->io) < balancer->access_due_us)
                        error = error < 0 ? error : -EAGAIN;
                else if (r < 0)
                        error = chip_bus_error(balancer->health, r, settings[i]->device, NULL);
        }
        return error;
}

static int stop(struct balancer *balancer) {
        int disabled = set_enable(balancer, false), stopped = set_clocks(balancer, 0);

        balancer->period_ns = 0;
        return stopped < 0 ? stopped : disabled;
}

/* On most kernels a channel of a BeagleBone's eHRPWM holds the other to its last period, even while it is
 * stopped, until it is unexported. */
static int start_clocks(struct balancer *balancer, uint32_t period_ns) {
        struct pwm *second = balancer->pwm[1];

        if (second && balancer->pwm[0]->ops->set(balancer->pwm[0], period_ns) == -EINVAL) {
                int r = second->ops->unexport(second);

                if (r < 0)
                        return chip_bus_error(balancer->health, r, balancer->settings->inverted_pwm.device,
                                              NULL);
                balancer->access_due_us = io_now_us(balancer->io) + UDEV_GRACE_US;
        }
        return set_clocks(balancer, period_ns);
}

int balancer_run(struct balancer *balancer, double frequency_hz) {
        if (frequency_hz <= 0)
                return stop(balancer);

        /* Even, so that the duty is exactly half, and never faster than asked. */
        uint32_t period_ns = 2 * (uint32_t) ceil(0.5e9 / frequency_hz);
        /* Two channels of one block must share a period, so both stop before either changes. */
        int r = balancer->period_ns != period_ns ? stop(balancer) : 0;

        if (r == 0)
                r = start_clocks(balancer, period_ns);
        if (r == 0)
                r = set_enable(balancer, true);
        balancer->period_ns = period_ns;
        if (r < 0)
                stop(balancer);
        return r;
}

int balancer_pause(struct balancer *balancer) {
        return balancer->enable && set_enable(balancer, false) == 0 ? 0 : stop(balancer);
}

int balancer_open(struct balancer *balancer, struct io *io, const struct balancer_settings *settings,
                  struct chip_health *health) {
        *balancer = (struct balancer){ .settings = settings, .health = health, .io = io };
        if (!settings->pwm.present)
                return 0;

        int r = io->ops->open_pwm(io, &settings->pwm, false, &balancer->pwm[0]);
        if (r == 0 && settings->inverted_pwm.present)
                r = io->ops->open_pwm(io, &settings->inverted_pwm, true, &balancer->pwm[1]);
        if (r == 0)
                r = gpio_open(io, &settings->enable_gpio, GPIO_OUTPUT, &balancer->enable);
        if (r == 0)
                stop(balancer);
        return r;
}

void balancer_close(struct balancer *balancer) {
        gpio_close(balancer->enable);
        for (unsigned i = 0; i < COUNT_OF(balancer->pwm); i++)
                if (balancer->pwm[i])
                        balancer->pwm[i]->ops->close(balancer->pwm[i]);
}
