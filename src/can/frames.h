/* The frames that low-voltage batteries send to inverters. No I/O. */
#pragma once

#include <linux/can.h>

#include "inverter/report.h"

#define MAX_FRAMES 16
/* The most that 0x356 can carry. */
#define HIGHEST_PACK_V 327.67

enum protocol {
        PROTOCOL_PYLONTECH,
        PROTOCOL_PYLONTECH_V2,
        PROTOCOL_SOL_ARK,
        PROTOCOL_LUXPOWER,
        PROTOCOL_SMA,
        PROTOCOL_VICTRON,
        PROTOCOL_COUNT,
};

struct dialect {
        enum protocol protocol;
        unsigned modules;
        bool invert_current, pad;
        bool coarse_voltage; /* 0x356 counts in 0.1 V */
};

/* PROTOCOL_COUNT for an unknown name. */
enum protocol protocol_from_name(const char *name);
bool protocol_says_pylontech(enum protocol protocol);

/* Returns how many frames there are. One that would have to invent a value is left out. */
size_t frames_encode(const struct dialect *dialect, const struct report *report,
                     struct can_frame frames[MAX_FRAMES]);
