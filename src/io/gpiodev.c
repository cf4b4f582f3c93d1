/* Finds a GPIO line among the chips, whose numbers change between kernels, and finds it again if it
 * goes away. libgpiod allocates when a line is requested, so a missing line is sought only once a second. */
#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/units.h"
#include "io/gpiod_line.h"
#include "io/kernel.h"

struct gpiodev {
        struct gpio gpio;
        struct gpio_settings settings;
        enum gpio_use use;
        struct line *line;
        int error;
        int64_t retry_at_us;
};

static bool is_link(const char *path) {
        struct stat status;

        return lstat(path, &status) == 0 && S_ISLNK(status.st_mode);
}

static int find_and_request(struct gpiodev *gpiodev, const glob_t *chips) {
        const char *found = NULL;
        int found_offset = 0, error = -ENOENT;

        for (size_t i = 0; i < chips->gl_pathc; i++) {
                /* The Raspberry Pi 5 keeps its chip's old number as a link. */
                if (is_link(chips->gl_pathv[i]))
                        continue;

                int offset = line_find(chips->gl_pathv[i], &gpiodev->settings);
                if (offset >= 0 && found)
                        return -ENOTUNIQ;
                if (offset >= 0) {
                        found = chips->gl_pathv[i];
                        found_offset = offset;
                } else if (offset != -ENOENT) {
                        error = offset;
                }
        }
        if (!found)
                return error;
        return line_request(found, (unsigned) found_offset, &gpiodev->settings, gpiodev->use, &gpiodev->line);
}

static int attach(struct gpiodev *gpiodev) {
        glob_t chips;

        if (gpiodev->line)
                return 0;
        if (kernel_now_us() < gpiodev->retry_at_us)
                return gpiodev->error;
        if (glob("/dev/gpiochip*", 0, NULL, &chips) == 0)
                gpiodev->error = find_and_request(gpiodev, &chips);
        else
                gpiodev->error = -ENOENT;
        globfree(&chips);
        gpiodev->retry_at_us = kernel_now_us() + US_PER_S;
        return gpiodev->error;
}

static int detach_if_gone(struct gpiodev *gpiodev, int result) {
        if (kernel_device_is_gone(result)) {
                line_release(gpiodev->line);
                gpiodev->line = NULL;
                gpiodev->error = result;
        }
        return result;
}

static int set(struct gpio *gpio, bool active) {
        struct gpiodev *gpiodev = (struct gpiodev *) gpio;
        int r = attach(gpiodev);

        return r < 0 ? r : detach_if_gone(gpiodev, line_set(gpiodev->line, active));
}

static int get(struct gpio *gpio) {
        struct gpiodev *gpiodev = (struct gpiodev *) gpio;
        int r = attach(gpiodev);

        return r < 0 ? r : detach_if_gone(gpiodev, line_get(gpiodev->line));
}

static void close_gpiodev(struct gpio *gpio) {
        line_release(((struct gpiodev *) gpio)->line);
        free(gpio);
}

int gpiodev_edge_fd(struct gpio *gpio) {
        struct gpiodev *gpiodev = (struct gpiodev *) gpio;

        return gpiodev->line ? line_edge_fd(gpiodev->line) : -1;
}

bool gpiodev_consume_edges(struct gpio *gpio) {
        struct gpiodev *gpiodev = (struct gpiodev *) gpio;

        return detach_if_gone(gpiodev, line_consume_edges(gpiodev->line)) == 0;
}

int gpiodev_open(struct io *io, const struct gpio_settings *settings, enum gpio_use use, struct gpio **ret) {
        static const struct gpio_ops ops = { .set = set, .get = get, .close = close_gpiodev };
        struct gpiodev *gpiodev = malloc(sizeof(*gpiodev));

        if (!gpiodev)
                return -ENOMEM;
        *gpiodev = (struct gpiodev){ .gpio.ops = &ops, .settings = *settings, .use = use };
        attach(gpiodev);
        *ret = &gpiodev->gpio;
        return 0;
}
