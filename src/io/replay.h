/* An io that answers from a recording, for as long as it is asked what was recorded. */
#pragma once

#include "io/recording.h"

#define REPLAY_TEXT_MAX 96

struct replayed_device {
        union {
                struct spi spi;
                struct i2c i2c;
                struct gpio gpio;
                struct iio iio;
                struct pwm pwm;
                struct w1 w1;
        } handle;
        struct replay *replay;
};

struct replay {
        struct io io;
        struct recording_place place;
        struct recorded recorded;
        int64_t now_us;
        unsigned device_count;
        struct replayed_device devices[MAX_OPEN_DEVICES];

        /* If set, it is shown each operation that is played, as by a tap. */
        void (*observe)(const struct operation *operation, void *context);
        void *context;

        /* Once it has been asked anything else, every call fails. */
        bool has_diverged;
        unsigned line; /* where that was; 0 at the end of the recording */
        char asked[REPLAY_TEXT_MAX], expected[REPLAY_TEXT_MAX];
};

/* The recording must outlive it. */
void replay_init(struct replay *replay, const struct recording *recording);

/* If the next operation is a note that starts with the word, takes it and returns the rest of it. That lasts
 * until the next call. */
const char *replay_take_note(struct replay *replay, const char *word);

/* Counts it as a divergence if any operation is left over. */
void replay_finish(struct replay *replay);
