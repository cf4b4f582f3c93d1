/* A simulator wired to the virtual board's pins, and kept in step with real time. */
#pragma once

#include "config/config.h"
#include "sim/simulator.h"
#include "vm/module/protocol.h"

struct bench_line {
        struct gpio *gpio; /* NULL if nothing is wired to it */
        bool active_low, level;
        uint64_t spi_frames_at_change;
};

struct bench {
        int device;
        struct config config;
        struct scenario scenario;
        struct simulator *simulator;
        int64_t started_at_us;
        struct bench_line lines[BOARD_LINES];
        struct board_pwm pwm[BOARD_PWM_CHANNELS];

        /* What a test cannot catch by looking now and then. */
        uint64_t spi_frames;
        bool conducts[PATH_COUNT], ever_bled;
        unsigned openings[PATH_COUNT], closings[PATH_COUNT];
};

/* device is the module's. Returns NULL after complaining. */
struct bench *bench_new(int device, const char *config_path, const char *scenario_path,
                        struct diagnostics *diagnostics);
void bench_free(struct bench *bench);

void bench_catch_up(struct bench *bench);

/* Fills in the answer, taking as long as the transfer would on the wire. */
void bench_serve(struct bench *bench, struct board_request *request);

/* Carries out one line from a test, and prints one line of JSON. "load" replaces *bench. */
void bench_command(struct bench **bench, int device, const char *line);
