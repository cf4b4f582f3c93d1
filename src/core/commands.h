/* What one scan asks of the hardware. */
#pragma once

#include "base/units.h"
#include "core/protect/fault.h"

enum switch_command {
        SWITCH_LEAVE, /* as it was found: nothing is known yet that speaks for or against it */
        SWITCH_OPEN,
        SWITCH_CLOSE,
        SWITCH_BYPASS, /* a FET that is to be open, but on for now, to spare its body diode */
};

enum output_command {
        OUTPUT_SAFE,
        OUTPUT_OFF,
        OUTPUT_ON
};

struct commands {
        enum switch_command switches[PATH_COUNT];
        bool precharge;
        double balancer_hz;      /* 0 is off */
        const bool *bleeding;    /* for each cell */
        fault_set chip_releases; /* the latches that the protector is to let go of */
        enum output_command outputs[MAX_OUTPUTS];
};
