#include "can/port.h"

#include <errno.h>
#include <linux/can/raw.h>
#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "can/heard.h"

/* An interface queues ten frames by default, and a set can have more. Each takes 0.3 ms on the wire. */
#define FRAME_GAP_US 2000

static int port_open(struct port *port) {
        struct sockaddr_can address = { .can_family = AF_CAN,
                                        .can_ifindex = (int) if_nametoindex(port->interface) };
        /* Without CAN_EFF_FLAG in the mask, both lengths of identifier pass. */
        const struct can_filter filters[] = { { .can_id = HEARTBEAT_ID, .can_mask = CAN_EFF_MASK },
                                              { .can_id = IDENTITY_ID, .can_mask = CAN_EFF_MASK } };

        if (address.can_ifindex == 0)
                return -ENODEV;
        port->fd = socket(AF_CAN, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, CAN_RAW);
        if (port->fd < 0)
                return -errno;
        if (setsockopt(port->fd, SOL_CAN_RAW, CAN_RAW_FILTER, filters, sizeof(filters)) < 0)
                return -errno;
        if (bind(port->fd, (struct sockaddr *) &address, sizeof(address)) < 0)
                return -errno;
        return 0;
}

int port_send(struct port *port, const struct can_frame *frames, size_t count) {
        int r = port->fd < 0 ? port_open(port) : 0;

        for (size_t i = 0; r >= 0 && i < count; i++) {
                if (write(port->fd, &frames[i], sizeof(frames[i])) < 0)
                        r = -errno;
                usleep(FRAME_GAP_US);
        }

        bool queue_is_full = r == -ENOBUFS || r == -EAGAIN;
        if (r < 0 && !queue_is_full)
                port_close(port);
        return r;
}

bool port_receive(struct port *port, struct can_frame *frame) {
        return port->fd >= 0 && read(port->fd, frame, sizeof(*frame)) == (ssize_t) sizeof(*frame);
}

int port_print(const struct port *port, const struct can_frame *frames, size_t count) {
        struct timespec now;

        clock_gettime(CLOCK_REALTIME, &now);
        for (const struct can_frame *frame = frames; frame < frames + count; frame++) {
                printf("(%jd.%06ld) %s %03X#", (intmax_t) now.tv_sec, (long) now.tv_nsec / 1000,
                       port->interface, frame->can_id);
                for (unsigned i = 0; i < frame->can_dlc; i++)
                        printf("%02X", frame->data[i]);
                putchar('\n');
        }
        return fflush(stdout) == 0 ? 0 : -errno;
}

void port_close(struct port *port) {
        if (port->fd >= 0)
                close(port->fd);
        port->fd = -1;
}

const char *port_hint(int error) {
        switch (-error) {
        case ENOBUFS:
        case EAGAIN:
                return "nothing acknowledges the frames; check the cable, its termination and the bit rate";
        case ENETDOWN:
                return "bring it up: ip link set INTERFACE up type can bitrate 500000 restart-ms 100";
        default:
                return "ip link show type can lists the interfaces; choose one with --interface";
        }
}
