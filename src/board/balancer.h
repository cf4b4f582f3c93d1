/* A switched-capacitor balancer, clocked by a square wave from kernel PWM. */
#pragma once

#include "chips/chip.h"

struct balancer_settings {
        struct pwm_settings pwm; /* present if the board has a balancer */
        struct pwm_settings inverted_pwm;
        struct gpio_settings enable_gpio;
        unsigned settle_ms; /* from pausing to measuring; 0 for what the measuring chip needs */
};

struct balancer {
        const struct balancer_settings *settings;
        struct chip_health *health;
        struct io *io;
        struct pwm *pwm[2];
        struct gpio *enable;
        uint32_t period_ns;
        int64_t access_due_us; /* to a channel that was exported again */
};

/* Stops a clock that a dead process left running. settings and health must outlive it. */
int balancer_open(struct balancer *balancer, struct io *io, const struct balancer_settings *settings,
                  struct chip_health *health);
void balancer_close(struct balancer *balancer);

/* 0 Hz stops it. If it cannot be started, it is stopped by every means that works. -EAGAIN while
 * a channel is not yet accessible again after a change of frequency. */
int balancer_run(struct balancer *balancer, double frequency_hz);

/* Until the next balancer_run(). With an enable line the clock goes on. */
int balancer_pause(struct balancer *balancer);
