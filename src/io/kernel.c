#include "io/kernel.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/timerfd.h>
#include <sys/timex.h>
#include <time.h>
#include <unistd.h>

#include "base/units.h"

/* Going to sleep and waking takes about this long, and held cells droop meanwhile. */
#define MAX_SPIN_US 80
/* The kernel's error estimate stays at this until something disciplines the clock. */
#define UNSYNCHRONISED_ERROR_US 16000000

static int64_t read_clock_us(clockid_t clock) {
        struct timespec now;

        clock_gettime(clock, &now);
        return (int64_t) now.tv_sec * US_PER_S + now.tv_nsec / 1000;
}

static struct timespec timespec_from_us(int64_t time_us) {
        return (struct timespec){ .tv_sec = (time_t) (time_us / US_PER_S),
                                  .tv_nsec = (long) (time_us % US_PER_S) * 1000 };
}

int64_t kernel_now_us(void) {
        return read_clock_us(CLOCK_MONOTONIC);
}

int64_t kernel_wall_ms(void) {
        return read_clock_us(CLOCK_REALTIME) / US_PER_MS;
}

void kernel_sleep_until(int64_t deadline_us) {
        struct timespec deadline = timespec_from_us(deadline_us);

        while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL) == EINTR)
                continue;
}

static int64_t now_us(struct io *io) {
        return kernel_now_us();
}

static int64_t wall_ms(struct io *io) {
        return kernel_wall_ms();
}

/* A board with no clock chip resumes from a saved time, and is wrong until the network corrects it. */
static bool wall_is_synchronised(struct io *io) {
        struct timex status = { 0 };

        return adjtimex(&status) >= 0 && status.maxerror < UNSYNCHRONISED_ERROR_US;
}

static void delay_us(struct io *io, int64_t duration_us) {
        int64_t deadline_us = kernel_now_us() + duration_us;

        if (duration_us > MAX_SPIN_US)
                kernel_sleep_until(deadline_us);
        while (kernel_now_us() <= deadline_us)
                continue;
}

static bool wait_for_edge(struct io *io, int64_t deadline_us, struct gpio *edge) {
        struct kernel_io *kernel = (struct kernel_io *) io;
        struct itimerspec timer = { .it_value = timespec_from_us(deadline_us) };
        struct pollfd fds[] = {
                { .fd = edge ? gpiodev_edge_fd(edge) : -1, .events = POLLIN },
                { .fd = kernel->timer_fd, .events = POLLIN },
        };

        if (fds[0].fd >= 0 && deadline_us <= kernel_now_us() + SHORTEST_PAUSE_US)
                return poll(fds, 1, 0) > 0 && gpiodev_consume_edges(edge);
        if (fds[0].fd >= 0 && timerfd_settime(kernel->timer_fd, TFD_TIMER_ABSTIME, &timer, NULL) == 0) {
                while (poll(fds, COUNT_OF(fds), -1) < 0 && errno == EINTR)
                        continue;
                if (fds[0].revents && gpiodev_consume_edges(edge))
                        return true;
                if (fds[1].revents)
                        return false;
        }
        kernel_sleep_until(deadline_us);
        return false;
}

static const struct io_ops kernel_ops = {
        .now_us = now_us,
        .wall_ms = wall_ms,
        .wall_is_synchronised = wall_is_synchronised,
        .delay_us = delay_us,
        .wait = wait_for_edge,
        .open_spi = spidev_open,
        .open_i2c = i2cdev_open,
        .open_gpio = gpiodev_open,
        .open_iio = iiodev_open,
        .open_pwm = pwmdev_open,
        .open_w1 = w1dev_open,
};

int kernel_io_init(struct kernel_io *kernel) {
        kernel->io.ops = &kernel_ops;
        kernel->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
        return kernel->timer_fd < 0 ? -errno : 0;
}

void kernel_io_done(struct kernel_io *kernel) {
        if (kernel->io.ops && kernel->timer_fd >= 0)
                close(kernel->timer_fd);
}

int kernel_claim(const char *device, unsigned byte) {
        struct flock lock = { .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1 };
        int fd = open(device, O_RDWR | O_CLOEXEC | O_NOCTTY);

        if (fd < 0)
                return -errno;
        if (fcntl(fd, F_OFD_SETLK, &lock) == 0)
                return fd;

        int error = errno;
        close(fd);
        if (error == EAGAIN || error == EACCES)
                return -EADDRINUSE;
        return -error;
}

bool kernel_device_is_gone(int error) {
        return error == -ENODEV || error == -ESHUTDOWN || error == -EBADF;
}
