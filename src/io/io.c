#include "io/io.h"

#include <errno.h>
#include <string.h>

bool gpio_same_line(const struct gpio_settings *a, const struct gpio_settings *b) {
        if (!a->present || !b->present)
                return false;
        if (a->line[0] || b->line[0])
                return strcmp(a->line, b->line) == 0;
        return strcmp(a->chip, b->chip) == 0 && a->offset == b->offset;
}

static const char *absent_hint(const char *device) {
        if (strstr(device, "spidev"))
                return "on a Raspberry Pi add dtparam=spi=on to config.txt and reboot; on a BeagleBone load "
                       "a BB-SPIDEV overlay";
        if (strstr(device, "i2c"))
                return "on a Raspberry Pi add dtparam=i2c_arm=on to config.txt, load the i2c-dev module and "
                       "reboot";
        if (device[0] == '/')
                return "check the path";
        if (strncmp(device, "P8_", 3) == 0 || strncmp(device, "P9_", 3) == 0)
                return "give the line's whole name, as gpioinfo lists it: many have a suffix, as P9_15A has";
        return "check the name: gpioinfo lists GPIO lines, and /sys/bus/iio/devices and /sys/class/pwm the "
               "others";
}

const char *io_hint(const char *device, int error) {
        switch (-error) {
        case ENOENT:
        case ENODEV:
                return absent_hint(device);
        case EACCES:
        case EPERM:
                return "give the user that runs bmsd read and write access to the device node";
        case EADDRINUSE:
                return "another bmsd is using it; stop that one first";
        case EBUSY:
                return "a kernel driver or another program holds it, or the bus is held low";
        case EINVAL:
                if (!strstr(device, "spidev"))
                        return NULL;
                return "the controller refuses this mode; SPI1 of a Raspberry Pi 0 to 4 has only modes 0 and "
                       "2";
        case ENOTTY:
                return "that file is not a device of this kind";
        case ENOTUNIQ:
                return "several lines have that name; choose one by chip and offset";
        case EREMOTEIO:
        case ENXIO:
                return "nothing acknowledged: check SDA, SCL, ground, the address, and that the chip is "
                       "awake";
        case ETIMEDOUT:
                return "the bus is stalled: check the pull-up resistors and for a line held low";
        default:
                return NULL;
        }
}
