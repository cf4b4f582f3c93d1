#include "can/frames.h"

#include <math.h>
#include <string.h>

#include "base/units.h"

#define NO_UNSIGNED 0xffff
#define NO_SIGNED 0x8000
/* Keeps 53.2 V from rounding down to 53.1 V by its binary form. */
#define SLACK 1e-6

/* Each fills in a frame, or returns false to leave it out. */
typedef bool encoder(struct can_frame *frame, const struct dialect *dialect, const struct report *report);

static void put_byte(struct can_frame *frame, unsigned value) {
        frame->data[frame->can_dlc++] = (uint8_t) value;
}

static void put_word(struct can_frame *frame, unsigned value) {
        put_byte(frame, value);
        put_byte(frame, value >> 8);
}

static void put_unsigned(struct can_frame *frame, double value) {
        put_word(frame, isnan(value) ? NO_UNSIGNED : (unsigned) lround(clamp(value, 0, NO_UNSIGNED - 1)));
}

static void put_signed(struct can_frame *frame, double value) {
        put_word(frame, isnan(value) ? NO_SIGNED : (unsigned) lround(clamp(value, -INT16_MAX, INT16_MAX)));
}

static double tenths_below(double value) {
        return floor(10 * value + SLACK);
}

/* Only SMA documents a mark for "no value". */
static bool can_say(const struct dialect *dialect, double value) {
        return !isnan(value) || dialect->protocol == PROTOCOL_SMA;
}

/* Limits round to the safe side. No charge voltage can stand for "unknown": an inverter drains the pack
 * towards a low one, and may charge towards a high one. */
static bool encode_limits(struct can_frame *frame, const struct dialect *dialect,
                          const struct report *report) {
        put_unsigned(frame, tenths_below(report->charge_limit_v));
        put_signed(frame, tenths_below(report->charge_limit_a));
        put_signed(frame, tenths_below(report->discharge_limit_a));
        if (can_say(dialect, report->discharge_limit_v))
                put_unsigned(frame, -tenths_below(-report->discharge_limit_v));
        else
                put_unsigned(frame, 0);
        return !isnan(report->charge_limit_v);
}

static bool encode_charge(struct can_frame *frame, const struct dialect *dialect,
                          const struct report *report) {
        put_unsigned(frame, report->soc_pct);
        put_unsigned(frame, can_say(dialect, report->soh_pct) ? clamp(report->soh_pct, 0, 100) : 100);
        if (dialect->protocol == PROTOCOL_SMA)
                put_unsigned(frame, 100 * report->soc_pct);
        return can_say(dialect, report->soc_pct);
}

static bool encode_readings(struct can_frame *frame, const struct dialect *dialect,
                            const struct report *report) {
        put_signed(frame, 100 * report->voltage_v);
        put_signed(frame, (dialect->invert_current ? -10 : 10) * report->current_a);
        put_signed(frame, 10 * report->temperature_c);
        return can_say(dialect, report->voltage_v + report->current_a + report->temperature_c);
}

static unsigned pylontech_flags(unsigned alarms) {
        static const unsigned flags[ALARM_COUNT] = {
                [ALARM_HIGH_VOLTAGE] = 0x0002,
                [ALARM_LOW_VOLTAGE] = 0x0004,
                [ALARM_HOT] = 0x0008,
                [ALARM_HOT_TO_CHARGE] = 0x0008,
                [ALARM_COLD] = 0x0010,
                [ALARM_COLD_TO_CHARGE] = 0x0010,
                [ALARM_DISCHARGE_CURRENT] = 0x0080,
                [ALARM_SHORT_CIRCUIT] = 0x0080,
                [ALARM_CHARGE_CURRENT] = 0x0100,
                [ALARM_CONTACTOR] = 0x0800,
                [ALARM_INTERNAL] = 0x0800,
        };
        unsigned word = 0;

        for (enum alarm alarm = 0; alarm < ALARM_COUNT; alarm++)
                if (alarms & ALARM_BIT(alarm))
                        word |= flags[alarm];
        return word;
}

static bool encode_flags(struct can_frame *frame, const struct dialect *dialect,
                         const struct report *report) {
        put_word(frame, pylontech_flags(report->alarms));
        put_word(frame, pylontech_flags(report->warnings));
        put_byte(frame, dialect->modules);
        put_byte(frame, 'P');
        put_byte(frame, 'N');
        return true;
}

static void put_pairs(struct can_frame *frame, unsigned alarms) {
        static const enum alarm order[] = {
                ALARM_GENERAL,        ALARM_HIGH_VOLTAGE,  ALARM_LOW_VOLTAGE,    ALARM_HOT,
                ALARM_COLD,           ALARM_HOT_TO_CHARGE, ALARM_COLD_TO_CHARGE, ALARM_DISCHARGE_CURRENT,
                ALARM_CHARGE_CURRENT, ALARM_CONTACTOR,     ALARM_SHORT_CIRCUIT,  ALARM_INTERNAL,
                ALARM_IMBALANCE,
        };
        unsigned pairs = 0;

        for (unsigned pair = 0; pair < 16; pair++) {
                bool raised = pair < COUNT_OF(order) && (alarms & ALARM_BIT(order[pair]));

                pairs |= (raised ? 1U : 2U) << 2 * pair;
        }
        put_word(frame, pairs);
        put_word(frame, pairs >> 16);
}

static bool encode_alarms(struct can_frame *frame, const struct dialect *dialect,
                          const struct report *report) {
        put_pairs(frame, report->alarms);
        put_pairs(frame, report->warnings);
        return true;
}

static bool encode_permits(struct can_frame *frame, const struct dialect *dialect,
                           const struct report *report) {
        unsigned permits = 0;

        if (tenths_below(report->charge_limit_a) > 0)
                permits |= 0x80U;
        if (tenths_below(report->discharge_limit_a) > 0)
                permits |= 0x40U;
        put_word(frame, permits);
        return true;
}

static bool encode_maker(struct can_frame *frame, const struct dialect *dialect,
                         const struct report *report) {
        /* Some inverters pick their protocol by this name. */
        memcpy(frame->data, dialect->protocol == PROTOCOL_PYLONTECH ? "PYLON   " : "bmsd\0\0\0\0",
               CAN_MAX_DLEN);
        frame->can_dlc = CAN_MAX_DLEN;
        return true;
}

static bool encode_model(struct can_frame *frame, const struct dialect *dialect,
                         const struct report *report) {
        put_word(frame, 0); /* type */
        put_word(frame, 1); /* version */
        put_unsigned(frame, report->capacity_ah);
        put_word(frame, 0);
        return can_say(dialect, report->capacity_ah);
}

static bool encode_extremes(struct can_frame *frame, const struct dialect *dialect,
                            const struct report *report) {
        put_unsigned(frame, 1000 * report->lowest_cell_v);
        put_unsigned(frame, 1000 * report->highest_cell_v);
        put_unsigned(frame, report->lowest_c + ZERO_C_IN_K);
        put_unsigned(frame, report->highest_c + ZERO_C_IN_K);
        return !isnan(report->lowest_cell_v + report->lowest_c);
}

enum {
        PYLONTECH = 1U << PROTOCOL_PYLONTECH,
        SMA = 1U << PROTOCOL_SMA,
        VICTRON = 1U << PROTOCOL_VICTRON,
};

static const struct {
        canid_t id;
        unsigned protocols;
        encoder *encode;
} messages[] = {
        { 0x351, PYLONTECH | SMA | VICTRON, encode_limits },
        { 0x355, PYLONTECH | SMA | VICTRON, encode_charge },
        { 0x356, PYLONTECH | SMA | VICTRON, encode_readings },
        { 0x359, PYLONTECH, encode_flags },
        { 0x35A, SMA | VICTRON, encode_alarms },
        { 0x35C, PYLONTECH, encode_permits },
        { 0x35E, PYLONTECH | SMA | VICTRON, encode_maker },
        { 0x35F, SMA | VICTRON, encode_model },
        { 0x373, VICTRON, encode_extremes },
};

enum protocol protocol_from_name(const char *name) {
        static const char *const names[PROTOCOL_COUNT] = { "pylontech", "sma", "victron" };
        enum protocol protocol = 0;

        while (protocol < PROTOCOL_COUNT && strcmp(names[protocol], name) != 0)
                protocol++;
        return protocol;
}

size_t frames_encode(const struct dialect *dialect, const struct report *report,
                     struct can_frame frames[MAX_FRAMES]) {
        size_t count = 0;

        for (size_t i = 0; i < COUNT_OF(messages); i++) {
                struct can_frame frame = { .can_id = messages[i].id };

                if (!(messages[i].protocols & (1U << dialect->protocol)))
                        continue;
                if (!messages[i].encode(&frame, dialect, report))
                        continue;
                if (dialect->pad || dialect->protocol == PROTOCOL_VICTRON)
                        frame.can_dlc = CAN_MAX_DLEN;
                frames[count++] = frame;
        }
        return count;
}
