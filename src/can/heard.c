#include "can/heard.h"

#include <math.h>
#include <string.h>

/* An SMA sends 0x307 too, with the state of its relays. */
#define VICTRON_MARK "VIC"
#define VICTRON_MARK_AT 4
#define MIN_SMA_V 30.0
#define MAX_SMA_V 70.0

struct heard heard_in(const struct can_frame *frame) {
        /* A Schneider sends its heartbeat with a 29-bit identifier. */
        canid_t id = frame->can_id & ~CAN_EFF_FLAG;
        struct heard heard = { .is_inverter = id == HEARTBEAT_ID, .voltage_v = NAN };

        if (frame->can_dlc != CAN_MAX_DLEN)
                return heard;
        if (id == IDENTITY_ID)
                heard.is_victron =
                        memcmp(frame->data + VICTRON_MARK_AT, VICTRON_MARK, strlen(VICTRON_MARK)) == 0;

        double voltage_v = (frame->data[0] | frame->data[1] << 8) / 10.0;
        if (id == HEARTBEAT_ID && voltage_v > MIN_SMA_V && voltage_v < MAX_SMA_V)
                heard.voltage_v = voltage_v;
        return heard;
}
