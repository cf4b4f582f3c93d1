/* The frames that inverters send. No I/O. */
#pragma once

#include <linux/can.h>
#include <stdbool.h>

#define HEARTBEAT_ID 0x305
#define IDENTITY_ID 0x307

struct heard {
        bool is_inverter, is_victron;
        double voltage_v; /* of the pack, as an SMA measures it; NaN from others */
};

struct heard heard_in(const struct can_frame *frame);
