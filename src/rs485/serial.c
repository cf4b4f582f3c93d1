#include "rs485/serial.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/serial.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

static speed_t speed_of(unsigned baud) {
        switch (baud) {
        case 9600:
                return B9600;
        case 115200:
                return B115200;
        case 500000:
                return B500000;
        default:
                return B0;
        }
}

bool serial_baud_is_known(unsigned baud) {
        return speed_of(baud) != B0;
}

static int configure(int fd, const struct serial_settings *settings) {
        struct serial_rs485 rs485 = { .flags = SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND };
        struct termios mode;

        /* Two readers would each get half of every request. */
        if (flock(fd, LOCK_EX | LOCK_NB) < 0)
                return -EBUSY;
        if (tcgetattr(fd, &mode) < 0)
                return -errno;
        cfmakeraw(&mode);
        mode.c_iflag &= ~(tcflag_t) IXOFF;
        mode.c_cflag &= ~(tcflag_t) (CSTOPB | CRTSCTS);
        mode.c_cflag |= CLOCAL | CREAD;
        cfsetspeed(&mode, speed_of(settings->baud));
        /* Whoever asked before now has stopped waiting. */
        if (tcsetattr(fd, TCSAFLUSH, &mode) < 0)
                return -errno;
        if (settings->drives_rts && ioctl(fd, TIOCSRS485, &rs485) < 0)
                return -EOPNOTSUPP;
        return 0;
}

int serial_open(const struct serial_settings *settings) {
        int fd = open(settings->device, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);

        if (fd < 0)
                return -errno;

        int r = configure(fd, settings);
        if (r < 0) {
                close(fd);
                return r;
        }
        return fd;
}

const char *serial_hint(int error) {
        switch (-error) {
        case EACCES:
        case EPERM:
                return "this user must be in the device's group, which is most often dialout";
        case EBUSY:
                return "another program is using it";
        case ENOTTY:
                return "it is not a serial port";
        case EOPNOTSUPP:
                return "its driver cannot switch the direction with RTS; leave out --rts";
        default:
                return "ls /dev/serial/by-id lists the adapters; choose one with --device";
        }
}
