/* Where frames go: a SocketCAN interface, or standard output. */
#pragma once

#include <linux/can.h>
#include <stdbool.h>
#include <stddef.h>

struct port {
        const char *interface;
        int fd; /* -1 while closed */
};

/* Never blocks. Opens the interface when it must, so it may come and go. Returns a negative errno. */
int port_send(struct port *port, const struct can_frame *frames, size_t count);
/* In the form of candump -L, which canplayer reads. */
int port_print(const struct port *port, const struct can_frame *frames, size_t count);
/* False when nothing more has come. */
bool port_receive(struct port *port, struct can_frame *frame);
void port_close(struct port *port);

/* What to do about an error of port_send(). */
const char *port_hint(int error);
