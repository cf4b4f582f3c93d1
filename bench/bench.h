/* bench/daemon is bmsd with the simulator's io tables wrapped. Each part prints "name value" lines. */
#pragma once

#include "daemon/control.h"

/* Starting up programs the chips, and is left out of every figure. */
#define WARM_UP_US (2 * US_PER_S)

int64_t bench_now_ns(void);

/* The control thread's own state, which it lends to the simulator. */
static inline struct control *bench_control(struct io *io) {
        return ((struct simulator *) io)->context;
}

/* The simulator's wait, without the daemon's pacing. */
bool bench_wait_unpaced(const struct io_ops *ops, struct io *io, int64_t deadline_us, struct gpio *edge);

#define MAX_SAMPLES 65536

struct samples {
        size_t count;
        double values[MAX_SAMPLES];
};

void samples_add(struct samples *samples, double value);
/* NAME_count, NAME_p50, NAME_p99 and NAME_max. */
void samples_print(struct samples *samples, const char *name);

/* Counts the calls, the time on the wire and the emulators' time. */
void count_install(struct simulator *simulator);
void count_report(void);
int64_t count_emulator_ns(void);
/* The simulated time at which the last I2C write ended; NEVER if there was none since the last call. */
int64_t count_take_command_us(void);

/* Waits as on hardware, beside a bare loop at the same priority. With alerts, raises ALERT at random. */
void punctual_install(struct simulator *simulator, const struct config *config, bool alerts);
void punctual_report(void);

/* Reads each probe from DIRECTORY/SERIAL/w1_slave, as on hardware. */
void probes_install(struct simulator *simulator, const char *directory);

/* Every sync of a file takes this much longer, until the given monotonic time. */
void disk_stall(int64_t from_us, int64_t until_us, int64_t stall_us);
/* Holds simulated time at each commit until it is made, or a fast run would merge them and write less. */
void disk_await_commits(struct simulator *simulator, int64_t interval_us);
void disk_report(void);
