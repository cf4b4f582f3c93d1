/* What one scan asks of the hardware. */
#pragma once

#include "core/protect/fault.h"

enum switch_command {
        SWITCH_LEAVE, /* as it was found: nothing is known yet that speaks for or against it */
        SWITCH_OPEN,
        SWITCH_CLOSE,
        SWITCH_BYPASS, /* a FET that is to be open, but on for now, to spare its body diode */
};

struct commands {
        enum switch_command switches[PATH_COUNT];
        bool precharge;
        double balancer_hz;      /* 0 is off */
        const bool *bleeding;    /* for each cell */
        fault_set chip_releases; /* the latches that the protector is to let go of */
};
