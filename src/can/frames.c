#include "can/frames.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "can/sma.h"

#define NO_UNSIGNED 0xffff
#define NO_SIGNED 0x8000
/* Of the coldest and the hottest sensor, the inverter gets the one further from this. */
#define COMFORTABLE_C 20.0
/* With no state of charge for a minute, an SMA takes it for 0 % and switches itself off for good. Until one
 * has been heard, it gets this with the alarm and the limits of 0 A. */
#define SMA_STAND_IN_SOC_PCT 50.0
#define ALARM_PAIRS 16
#define CHARGE_REQUESTS (REQUEST_CHARGE | REQUEST_CHARGE_NOW | REQUEST_FULL_CHARGE)

enum {
        PYLONTECH = 1U << PROTOCOL_PYLONTECH,
        PYLONTECH_V2 = 1U << PROTOCOL_PYLONTECH_V2,
        SOL_ARK = 1U << PROTOCOL_SOL_ARK,
        LUXPOWER = 1U << PROTOCOL_LUXPOWER,
        SMA = 1U << PROTOCOL_SMA,
        VICTRON = 1U << PROTOCOL_VICTRON,
        SAY_PYLONTECH = PYLONTECH | PYLONTECH_V2 | SOL_ARK,
        LIKE_PYLONTECH = SAY_PYLONTECH | LUXPOWER,
        ALL = LIKE_PYLONTECH | SMA | VICTRON,
        PADDED = PYLONTECH_V2 | SOL_ARK | LUXPOWER | VICTRON,
};

static bool is_among(enum protocol protocol, unsigned protocols) {
        return protocols & (1U << protocol);
}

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

static void put_long(struct can_frame *frame, double value) {
        uint32_t whole = isnan(value) ? 0 : (uint32_t) clamp(value, 0, UINT32_MAX);

        put_word(frame, whole);
        put_word(frame, whole >> 16);
}

static double tenths_below(double value) {
        return report_steps_below(value, 0.1);
}

static double tenths_above(double value) {
        return -tenths_below(-value);
}

/* Only SMA documents a mark for "no value". */
static bool can_say(const struct dialect *dialect, double value) {
        return !isnan(value) || dialect->protocol == PROTOCOL_SMA;
}

/* Limits round to the safe side. At 0 A that is upwards for the charge voltage, which then sits at the pack's
 * own: an inverter drains the pack towards a lower one. For the same reason none can stand for "unknown". */
static bool encode_limits(struct can_frame *frame, const struct dialect *dialect,
                          const struct report *report) {
        if (report_flags(report) & PERMIT_CHARGE)
                put_unsigned(frame, tenths_below(report->charge_limit_v));
        else
                put_unsigned(frame, tenths_above(report->charge_limit_v));
        put_signed(frame, tenths_below(report->charge_limit_a));
        put_signed(frame, tenths_below(report->discharge_limit_a));
        if (can_say(dialect, report->discharge_limit_v))
                put_unsigned(frame, tenths_above(report->discharge_limit_v));
        else
                put_unsigned(frame, 0);
        return can_say(dialect, report->charge_limit_v);
}

static double soc_for(const struct dialect *dialect, const struct report *report) {
        if (dialect->protocol != PROTOCOL_SMA)
                return report->now.soc_pct;
        return isnan(report->last.soc_pct) ? SMA_STAND_IN_SOC_PCT : report->last.soc_pct;
}

static bool encode_charge(struct can_frame *frame, const struct dialect *dialect,
                          const struct report *report) {
        const struct range *cells = &report->now.cell_v.range;
        double soc_pct = soc_for(dialect, report);

        put_unsigned(frame, soc_pct);
        put_unsigned(frame, can_say(dialect, report->soh_pct) ? clamp(report->soh_pct, 0, 100) : 100);
        if (dialect->protocol == PROTOCOL_SMA)
                put_unsigned(frame, 100 * soc_pct);
        if (dialect->protocol != PROTOCOL_LUXPOWER)
                return !isnan(soc_pct);
        put_unsigned(frame, 1000 * cells->highest);
        put_unsigned(frame, 1000 * cells->lowest);
        return !isnan(soc_pct + cells->highest);
}

static double least_comfortable_c(const struct range *sensors) {
        if (sensors->lowest + sensors->highest < 2 * COMFORTABLE_C)
                return sensors->lowest;
        return sensors->highest;
}

static bool encode_readings(struct can_frame *frame, const struct dialect *dialect,
                            const struct report *report) {
        const struct readings *now = &report->now;
        const struct range *sensors = &now->sensor_c.range;

        put_signed(frame, (dialect->coarse_voltage ? 10 : 100) * now->voltage_v);
        put_signed(frame, (dialect->invert_current ? -10 : 10) * now->current_a);
        if (dialect->protocol == PROTOCOL_LUXPOWER) {
                put_signed(frame, 10 * sensors->highest);
                put_signed(frame, 10 * sensors->lowest);
        } else {
                put_signed(frame, 10 * least_comfortable_c(sensors));
        }
        return can_say(dialect, now->voltage_v + now->current_a + sensors->lowest);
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
        if (dialect->protocol == PROTOCOL_LUXPOWER) {
                put_unsigned(frame, isnan(report->capacity_ah) ? 0 : report->capacity_ah);
        } else {
                put_byte(frame, 'P');
                put_byte(frame, 'N');
        }
        return true;
}

static void put_pairs(struct can_frame *frame, const struct dialect *dialect, unsigned alarms) {
        static const enum alarm order[] = {
                ALARM_GENERAL,        ALARM_HIGH_VOLTAGE,  ALARM_LOW_VOLTAGE,    ALARM_HOT,
                ALARM_COLD,           ALARM_HOT_TO_CHARGE, ALARM_COLD_TO_CHARGE, ALARM_DISCHARGE_CURRENT,
                ALARM_CHARGE_CURRENT, ALARM_CONTACTOR,     ALARM_SHORT_CIRCUIT,  ALARM_INTERNAL,
                ALARM_IMBALANCE,
        };
        /* SMA keeps the last three pairs for itself. */
        size_t count = dialect->protocol == PROTOCOL_SMA ? COUNT_OF(order) : ALARM_PAIRS;
        unsigned pairs = 0;

        for (unsigned pair = 0; pair < count; pair++) {
                bool raised = pair < COUNT_OF(order) && (alarms & ALARM_BIT(order[pair]));

                pairs |= (raised ? 1U : 2U) << 2 * pair;
        }
        put_word(frame, pairs);
        put_word(frame, pairs >> 16);
}

static bool encode_alarms(struct can_frame *frame, const struct dialect *dialect,
                          const struct report *report) {
        put_pairs(frame, dialect, report->alarms);
        put_pairs(frame, dialect, report->warnings);
        return true;
}

static bool encode_permits(struct can_frame *frame, const struct dialect *dialect,
                           const struct report *report) {
        put_word(frame, report_flags(report));
        if (dialect->protocol == PROTOCOL_LUXPOWER)
                put_unsigned(frame, floor(report->cycles));
        return true;
}

static bool encode_maker(struct can_frame *frame, const struct dialect *dialect,
                         const struct report *report) {
        /* Some inverters pick their protocol by this name. */
        memcpy(frame->data, protocol_says_pylontech(dialect->protocol) ? "PYLON   " : "bmsd\0\0\0\0",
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

static bool encode_request(struct can_frame *frame, const struct dialect *dialect,
                           const struct report *report) {
        put_byte(frame, report_flags(report) & CHARGE_REQUESTS ? 0xff : 0);
        return true;
}

static bool encode_modules(struct can_frame *frame, const struct dialect *dialect,
                           const struct report *report) {
        unsigned flags = report_flags(report);
        unsigned online = report->live ? dialect->modules : 0;

        put_word(frame, online);
        put_word(frame, flags & PERMIT_CHARGE ? 0 : online);
        put_word(frame, flags & PERMIT_DISCHARGE ? 0 : online);
        put_word(frame, dialect->modules - online);
        return true;
}

static bool encode_extremes(struct can_frame *frame, const struct dialect *dialect,
                            const struct report *report) {
        const struct range *cells = &report->now.cell_v.range, *sensors = &report->now.sensor_c.range;

        put_unsigned(frame, 1000 * cells->lowest);
        put_unsigned(frame, 1000 * cells->highest);
        put_unsigned(frame, sensors->lowest + ZERO_C_IN_K);
        put_unsigned(frame, sensors->highest + ZERO_C_IN_K);
        return !isnan(cells->lowest + sensors->lowest);
}

/* The number of the cell or sensor, as text. */
static bool encode_place(struct can_frame *frame, const struct dialect *dialect,
                         const struct report *report) {
        const struct range *cells = &report->now.cell_v.range, *sensors = &report->now.sensor_c.range;
        const size_t places[] = { cells->lowest_at, cells->highest_at, sensors->lowest_at,
                                  sensors->highest_at };
        uint16_t place = (uint16_t) places[frame->can_id - 0x374];

        snprintf((char *) frame->data, CAN_MAX_DLEN, "%u", place);
        return place > 0;
}

static bool encode_energy(struct can_frame *frame, const struct dialect *dialect,
                          const struct report *report) {
        put_long(frame, report->charged_wh / 100);
        put_long(frame, report->discharged_wh / 100);
        return !isnan(report->charged_wh + report->discharged_wh);
}

static bool encode_capacity(struct can_frame *frame, const struct dialect *dialect,
                            const struct report *report) {
        put_unsigned(frame, report->capacity_ah);
        return !isnan(report->capacity_ah);
}

// clang-format off
static const struct {
        canid_t id;
        unsigned protocols;
        encoder *encode;
} messages[] = {
        { .id = 0x351, .encode = encode_limits,   .protocols = ALL },
        { .id = 0x355, .encode = encode_charge,   .protocols = ALL },
        { .id = 0x356, .encode = encode_readings, .protocols = ALL },
        { .id = 0x359, .encode = encode_flags,    .protocols = LIKE_PYLONTECH },
        { .id = 0x35A, .encode = encode_alarms,   .protocols = PYLONTECH_V2 | SMA | VICTRON },
        { .id = 0x35C, .encode = encode_permits,  .protocols = LIKE_PYLONTECH },
        { .id = 0x35E, .encode = encode_maker,    .protocols = ALL },
        { .id = 0x35F, .encode = encode_model,    .protocols = SMA | VICTRON },
        { .id = 0x360, .encode = encode_request,  .protocols = VICTRON },
        { .id = 0x372, .encode = encode_modules,  .protocols = PYLONTECH_V2 | VICTRON },
        { .id = 0x373, .encode = encode_extremes, .protocols = PYLONTECH_V2 | VICTRON },
        { .id = 0x374, .encode = encode_place,    .protocols = PYLONTECH_V2 | VICTRON },
        { .id = 0x375, .encode = encode_place,    .protocols = PYLONTECH_V2 | VICTRON },
        { .id = 0x376, .encode = encode_place,    .protocols = PYLONTECH_V2 | VICTRON },
        { .id = 0x377, .encode = encode_place,    .protocols = PYLONTECH_V2 | VICTRON },
        { .id = 0x378, .encode = encode_energy,   .protocols = VICTRON },
        { .id = 0x379, .encode = encode_capacity, .protocols = PYLONTECH_V2 | SOL_ARK | VICTRON },
};
// clang-format on

enum protocol protocol_from_name(const char *name) {
        static const char *const names[PROTOCOL_COUNT] = {
                [PROTOCOL_PYLONTECH] = "pylontech",
                [PROTOCOL_PYLONTECH_V2] = "pylontech-v2",
                [PROTOCOL_SOL_ARK] = "sol-ark",
                [PROTOCOL_LUXPOWER] = "luxpower",
                [PROTOCOL_SMA] = "sma",
                [PROTOCOL_VICTRON] = "victron",
        };
        enum protocol protocol = 0;

        while (protocol < PROTOCOL_COUNT && strcasecmp(names[protocol], name) != 0)
                protocol++;
        return protocol;
}

bool protocol_says_pylontech(enum protocol protocol) {
        return is_among(protocol, SAY_PYLONTECH);
}

size_t frames_encode(const struct dialect *dialect, const struct report *report,
                     struct can_frame frames[MAX_FRAMES]) {
        struct report fitted = *report;
        size_t count = 0;

        if (dialect->protocol == PROTOCOL_SMA)
                sma_fit_limits(&fitted);
        for (size_t i = 0; i < COUNT_OF(messages); i++) {
                struct can_frame frame = { .can_id = messages[i].id };

                if (!is_among(dialect->protocol, messages[i].protocols))
                        continue;
                if (!messages[i].encode(&frame, dialect, &fitted))
                        continue;
                if (dialect->pad || is_among(dialect->protocol, PADDED))
                        frame.can_dlc = CAN_MAX_DLEN;
                frames[count++] = frame;
        }
        return count;
}
