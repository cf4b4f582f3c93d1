/* What a Pylontech battery answers to each command. No I/O. */
#pragma once

#include "inverter/report.h"
#include "rs485/message.h"

/* Millivolts in 16 bits. */
#define HIGHEST_RS485_V 65.535

struct station {
        unsigned address;
        /* Of commands 0x61 and 0x63, where real batteries and the examples of version 3.5 disagree. */
        double current_unit_a, limit_unit_a;
};

/* Returns false if the station must stay silent. The result is that of reading the request. */
bool answer_request(const struct station *station, const struct report *report, const struct message *request,
                    enum result result, struct message *ret);
