/* What each scan asks of the machine. On hardware a transfer or a GPIO call is one system call. */
#include <stdio.h>
#include <time.h>

#include "bench.h"

#define MAX_DEVICES 64
/* As in io/kernel.c: shorter delays spin, and a wait for an edge sets a timer and polls. */
#define LONGEST_SPIN_US 80
#define CALLS_PER_EDGE_WAIT 2

struct counts {
        int64_t spi_calls, i2c_calls, gpio_calls, iio_calls, sleep_calls, spi_bytes, i2c_bytes, wire_us;
        int64_t i2c_wire_us, emulator_ns, paced_ns;
};

/* A device's ops point at the copy, from which the original is found. */
struct wrapper {
        union {
                struct spi_ops spi;
                struct i2c_ops i2c;
                struct gpio_ops gpio;
                struct iio_ops iio;
        } copy;
        const void *original;
};

struct span {
        int64_t real_ns, simulated_us;
};

static struct {
        struct io *io;
        const struct io_ops *original;
        struct io_ops ops;
        struct wrapper wrappers[MAX_DEVICES];
        unsigned wrapper_count;

        struct counts totals, at_start, at_scan;
        uint64_t first_scan, scan, first_missed, missed;
        int64_t scan_began_ns, scan_due_us, others_at_start_ns, others_ns, started_us, ended_us;
        int64_t commanded_at_us;
        unsigned readings;
        struct samples own_us, length_us;
} counter;

static struct span span_begin(void) {
        return (struct span){ bench_now_ns(), io_now_us(counter.io) };
}

static void span_end(struct span span, bool on_wire) {
        if (on_wire)
                counter.totals.wire_us += io_now_us(counter.io) - span.simulated_us;
        counter.totals.emulator_ns += bench_now_ns() - span.real_ns;
}

static const void *original_of(const void *ops) {
        return ((const struct wrapper *) ops)->original;
}

static struct wrapper *new_wrapper(const void *original) {
        if (counter.wrapper_count == MAX_DEVICES)
                abort();
        counter.wrappers[counter.wrapper_count].original = original;
        return &counter.wrappers[counter.wrapper_count++];
}

static int spi_transfer(struct spi *spi, const struct spi_frame *frames, unsigned count) {
        const struct spi_ops *ops = original_of(spi->ops);
        struct span span = span_begin();
        int r = ops->transfer(spi, frames, count);

        counter.totals.spi_calls++;
        for (unsigned i = 0; i < count; i++)
                counter.totals.spi_bytes += (int64_t) frames[i].length;
        span_end(span, true);
        return r;
}

static int i2c_transfer(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        const struct i2c_ops *ops = original_of(i2c->ops);
        struct span span = span_begin();
        int r = ops->transfer(i2c, tx, tx_length, rx, rx_length);

        if (rx_length == 0)
                counter.commanded_at_us = io_now_us(counter.io);
        counter.totals.i2c_calls++;
        counter.totals.i2c_wire_us += io_now_us(counter.io) - span.simulated_us;
        counter.totals.i2c_bytes += (int64_t) (tx_length + rx_length);
        span_end(span, true);
        return r;
}

static int gpio_write(struct gpio *gpio, bool active) {
        const struct gpio_ops *ops = original_of(gpio->ops);
        struct span span = span_begin();
        int r = ops->set(gpio, active);

        counter.totals.gpio_calls++;
        span_end(span, false);
        return r;
}

static int gpio_read(struct gpio *gpio) {
        const struct gpio_ops *ops = original_of(gpio->ops);

        counter.totals.gpio_calls++;
        return ops->get(gpio);
}

static int iio_read(struct iio *iio, unsigned channel, struct iio_sample *ret) {
        const struct iio_ops *ops = original_of(iio->ops);
        struct span span = span_begin();
        int r = ops->read(iio, channel, ret);

        counter.totals.iio_calls++;
        span_end(span, true);
        return r;
}

static int open_spi(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret) {
        int r = counter.original->open_spi(io, device, mode, speed_hz, ret);

        if (r < 0)
                return r;

        struct wrapper *wrapper = new_wrapper((*ret)->ops);
        wrapper->copy.spi = *(*ret)->ops;
        wrapper->copy.spi.transfer = spi_transfer;
        (*ret)->ops = &wrapper->copy.spi;
        return r;
}

static int open_i2c(struct io *io, const char *device, unsigned address, struct i2c **ret) {
        int r = counter.original->open_i2c(io, device, address, ret);

        if (r < 0)
                return r;

        struct wrapper *wrapper = new_wrapper((*ret)->ops);
        wrapper->copy.i2c = *(*ret)->ops;
        wrapper->copy.i2c.transfer = i2c_transfer;
        (*ret)->ops = &wrapper->copy.i2c;
        return r;
}

static int open_gpio(struct io *io, const struct gpio_settings *settings, enum gpio_use use,
                     struct gpio **ret) {
        int r = counter.original->open_gpio(io, settings, use, ret);

        if (r < 0)
                return r;

        struct wrapper *wrapper = new_wrapper((*ret)->ops);
        wrapper->copy.gpio = *(*ret)->ops;
        wrapper->copy.gpio.set = gpio_write;
        wrapper->copy.gpio.get = gpio_read;
        (*ret)->ops = &wrapper->copy.gpio;
        return r;
}

static int open_iio(struct io *io, const char *device, struct iio **ret) {
        int r = counter.original->open_iio(io, device, ret);

        if (r < 0)
                return r;

        struct wrapper *wrapper = new_wrapper((*ret)->ops);
        wrapper->copy.iio = *(*ret)->ops;
        wrapper->copy.iio.read = iio_read;
        (*ret)->ops = &wrapper->copy.iio;
        return r;
}

static void delay_us(struct io *io, int64_t duration_us) {
        struct span span = span_begin();

        counter.original->delay_us(io, duration_us);
        counter.totals.sleep_calls += duration_us > LONGEST_SPIN_US;
        span_end(span, false);
}

static int64_t other_threads_ns(void) {
        struct timespec process, thread;

        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &thread);
        clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &process);
        return (process.tv_sec - thread.tv_sec) * INT64_C(1000000000) + process.tv_nsec - thread.tv_nsec;
}

static void end_scan(const struct scanner *scanner) {
        const struct counts *now = &counter.totals, *before = &counter.at_scan;
        int64_t own_ns = bench_now_ns() - counter.scan_began_ns - (now->emulator_ns - before->emulator_ns) -
                         (now->paced_ns - before->paced_ns);

        counter.ended_us = io_now_us(counter.io);
        counter.others_ns = other_threads_ns();
        if (counter.first_scan > 0) {
                samples_add(&counter.own_us, (double) own_ns / 1000);
                samples_add(&counter.length_us, (double) (counter.ended_us - counter.scan_due_us));
        } else if (counter.ended_us >= WARM_UP_US) {
                counter.first_scan = scanner->scan_count;
                counter.first_missed = scanner->missed_scans;
                counter.at_start = *now;
                counter.others_at_start_ns = counter.others_ns;
                counter.started_us = counter.ended_us;
        }
        counter.scan = scanner->scan_count;
        counter.missed = scanner->missed_scans;
        counter.readings = scanner->latest.cells + scanner->latest.sensors;
        counter.scan_due_us = scanner->due_us > counter.ended_us ? scanner->due_us : counter.ended_us;
        counter.at_scan = *now;
        counter.scan_began_ns = bench_now_ns();
}

static bool wait_for_edge(struct io *io, int64_t deadline_us, struct gpio *edge) {
        struct simulator *simulator = (struct simulator *) io;
        const struct scanner *scanner = &bench_control(io)->scanner;

        if (scanner->scan_count != counter.scan)
                end_scan(scanner);

        bool sets_timer = edge && deadline_us > io_now_us(io) + SHORTEST_PAUSE_US;
        struct span span = span_begin();
        bool alerted = bench_wait_unpaced(counter.original, io, deadline_us, edge);
        counter.totals.sleep_calls += sets_timer ? CALLS_PER_EDGE_WAIT : 1;
        span_end(span, false);

        int64_t pace_began_ns = bench_now_ns();
        if (simulator->on_waited)
                simulator->on_waited(simulator->context);
        counter.totals.paced_ns += bench_now_ns() - pace_began_ns;
        return alerted;
}

void count_install(struct simulator *simulator) {
        counter.io = &simulator->io;
        counter.original = simulator->io.ops;
        counter.ops = *counter.original;
        counter.ops.delay_us = delay_us;
        counter.ops.wait = wait_for_edge;
        counter.ops.open_spi = open_spi;
        counter.ops.open_i2c = open_i2c;
        counter.ops.open_gpio = open_gpio;
        counter.ops.open_iio = open_iio;
        simulator->io.ops = &counter.ops;
}

int64_t count_emulator_ns(void) {
        return counter.totals.emulator_ns;
}

int64_t count_take_command_us(void) {
        int64_t at_us = counter.commanded_at_us;

        counter.commanded_at_us = NEVER;
        return at_us;
}

void count_report(void) {
        double scans = (double) (counter.scan - counter.first_scan);

#define PER_SCAN(field)                                                                                      \
        printf(#field " %g\n", (double) (counter.at_scan.field - counter.at_start.field) / scans)
        PER_SCAN(spi_calls);
        PER_SCAN(i2c_calls);
        PER_SCAN(gpio_calls);
        PER_SCAN(iio_calls);
        PER_SCAN(sleep_calls);
        PER_SCAN(spi_bytes);
        PER_SCAN(i2c_bytes);
        PER_SCAN(wire_us);
        PER_SCAN(i2c_wire_us);
        PER_SCAN(emulator_ns);
        printf("others_ns %g\nscan_hz %g\noverruns %g\nreadings %u\n",
               (double) (counter.others_ns - counter.others_at_start_ns) / scans,
               scans / seconds_from_us(counter.ended_us - counter.started_us),
               (double) (counter.missed - counter.first_missed), counter.readings);
        samples_print(&counter.own_us, "own_us");
        samples_print(&counter.length_us, "length_us");
}
