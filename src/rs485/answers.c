#include "rs485/answers.h"

#include <math.h>
#include <string.h>

#include "base/units.h"

#define FRAME_VERSION 0x20
/* What an Axpert is known to accept as the answer to 0x4F. */
#define PROTOCOL_VERSION 0x28
#define GET_PROTOCOL_VERSION 0x4F
/* The system's commands go to the first battery of a group, most often of group 1. */
#define GROUP_1 0x10
#define ALL_BATTERIES 0xFF
/* Unread changes of the alarms and of the switches, as real batteries always say. */
#define INFO_FLAG 0x11
#define ZERO_C_IN_TENTHS_K 2731
#define MAX_NARROW_MAH 65000
#define MAX_WIDE_MAH 0xffffff
#define MIN_EFFECTIVE_A 0.1
#define DEVICE_NAME "bmsd"
#define SOFTWARE_VERSION 0x0001

enum {
        STATE_NORMAL = 0x00,
        STATE_TOO_LOW = 0x01,
        STATE_TOO_HIGH = 0x02,
        STATE_OTHER_ERROR = 0xF0,
};

struct answer {
        const struct station *station;
        const struct report *report;
        unsigned battery; /* as a command for one battery has it repeated */
        struct message *message;
};

struct alarm_bit {
        enum alarm alarm;
        unsigned bit;
};

static void put_byte(const struct answer *answer, double value) {
        message_put(answer->message, (uint32_t) lround(clamp(value, 0, UINT8_MAX)), 1);
}

static void put_unsigned(const struct answer *answer, double value) {
        message_put(answer->message, isnan(value) ? 0 : (uint32_t) lround(clamp(value, 0, UINT16_MAX)), 2);
}

static void put_signed(const struct answer *answer, double value) {
        message_put(answer->message, (uint32_t) lround(clamp(value, -INT16_MAX, INT16_MAX)), 2);
}

static void put_temperature(const struct answer *answer, double celsius) {
        put_signed(answer, 10 * celsius + ZERO_C_IN_TENTHS_K);
}

static void put_text(const struct answer *answer, const char *text, size_t size) {
        size_t length = strlen(text);

        for (size_t i = 0; i < size; i++)
                message_put(answer->message, i < length ? (uint8_t) text[i] : 0, 1);
}

static unsigned bits_of(unsigned alarms, const struct alarm_bit *bits, size_t count) {
        unsigned word = 0;

        for (size_t i = 0; i < count; i++)
                if (alarms & ALARM_BIT(bits[i].alarm))
                        word |= bits[i].bit;
        return word;
}

/* The last readings stand in for unknown ones, since an inverter that gets no answer to one command may never
 * ask the next, which has the limits. Their current does not. */
static double current_a(const struct report *report) {
        return isnan(report->now.current_a) ? 0 : report->now.current_a;
}

static void put_nothing(const struct answer *answer) {
}

static void put_maker(const struct answer *answer) {
        put_text(answer, DEVICE_NAME, 10);
        message_put(answer->message, SOFTWARE_VERSION, 2);
        /* Some inverters check this name. */
        put_text(answer, "PYLON", 20);
}

static void put_serial_number(const struct answer *answer) {
        put_byte(answer, answer->battery);
        put_text(answer, DEVICE_NAME, 16);
}

static void put_software_version(const struct answer *answer) {
        put_byte(answer, answer->battery);
        message_put(answer->message, SOFTWARE_VERSION, 2);
        message_put(answer->message, 0, 3);
}

static void put_capacities(const struct answer *answer) {
        const struct report *report = answer->report;
        double total_mah = fmin(1000 * fmax(report->capacity_ah, 0), MAX_WIDE_MAH);
        double remaining_mah = total_mah * clamp(report->last.soc_pct, 0, 100) / 100;
        bool is_wide = total_mah > MAX_NARROW_MAH;

        put_unsigned(answer, is_wide ? UINT16_MAX : remaining_mah);
        put_byte(answer, is_wide ? 4 : 2); /* the fields that follow */
        put_unsigned(answer, is_wide ? UINT16_MAX : total_mah);
        put_unsigned(answer, floor(report->cycles));
        if (!is_wide)
                return;
        message_put(answer->message, (uint32_t) lround(remaining_mah), 3);
        message_put(answer->message, (uint32_t) lround(total_mah), 3);
}

static void put_readings(const struct answer *answer) {
        const struct readings *last = &answer->report->last;

        put_byte(answer, INFO_FLAG);
        put_byte(answer, answer->battery);
        put_byte(answer, (double) last->cell_v.count);
        for (size_t i = 0; i < last->cell_v.count; i++)
                put_signed(answer, 1000 * last->cell_v.values[i]);
        put_byte(answer, (double) last->sensor_c.count);
        for (size_t i = 0; i < last->sensor_c.count; i++)
                put_temperature(answer, last->sensor_c.values[i]);
        put_signed(answer, 10 * current_a(answer->report));
        put_unsigned(answer, 1000 * last->voltage_v);
        put_capacities(answer);
}

static unsigned state_if(const struct answer *answer, unsigned alarms, unsigned state) {
        return answer->report->alarms & alarms ? state : STATE_NORMAL;
}

static void put_states(const struct answer *answer, const struct reading_list *list, unsigned low_alarms,
                       unsigned high_alarms) {
        put_byte(answer, (double) list->count);
        for (size_t number = 1; number <= list->count; number++) {
                unsigned state = STATE_NORMAL;

                if (number == list->range.lowest_at)
                        state = state_if(answer, low_alarms, STATE_TOO_LOW);
                if (number == list->range.highest_at && state == STATE_NORMAL)
                        state = state_if(answer, high_alarms, STATE_TOO_HIGH);
                put_byte(answer, state);
        }
}

/* Status 2: the module powers itself, and which of its switches are on. */
static unsigned switch_status(const struct report *report) {
        unsigned flags = report_flags(report), status = 0x08;

        if (flags & PERMIT_DISCHARGE)
                status |= 0x04;
        if (flags & PERMIT_CHARGE)
                status |= 0x02;
        return status;
}

/* Status 3: charging, discharging and full. */
static unsigned activity_status(const struct report *report) {
        unsigned status = 0;

        if (current_a(report) > MIN_EFFECTIVE_A)
                status |= 0x80;
        if (current_a(report) < -MIN_EFFECTIVE_A)
                status |= 0x40;
        if (report->last.soc_pct >= 100)
                status |= 0x08;
        return status;
}

static void put_alarms(const struct answer *answer) {
        static const struct alarm_bit bits[] = {
                { .alarm = ALARM_HOT_TO_CHARGE, .bit = 0x40 },
                { .alarm = ALARM_HOT, .bit = 0x20 },
                { .alarm = ALARM_DISCHARGE_CURRENT, .bit = 0x10 },
                { .alarm = ALARM_SHORT_CIRCUIT, .bit = 0x10 },
                { .alarm = ALARM_CHARGE_CURRENT, .bit = 0x04 },
                { .alarm = ALARM_LOW_VOLTAGE, .bit = 0x02 },
                { .alarm = ALARM_HIGH_VOLTAGE, .bit = 0x01 },
        };
        const struct report *report = answer->report;

        put_byte(answer, INFO_FLAG);
        put_byte(answer, answer->battery);
        put_states(answer, &report->last.cell_v, ALARM_BIT(ALARM_LOW_VOLTAGE), ALARM_BIT(ALARM_HIGH_VOLTAGE));
        put_states(answer, &report->last.sensor_c, ALARM_BIT(ALARM_COLD) | ALARM_BIT(ALARM_COLD_TO_CHARGE),
                   ALARM_BIT(ALARM_HOT) | ALARM_BIT(ALARM_HOT_TO_CHARGE));
        put_byte(answer, state_if(answer, ALARM_BIT(ALARM_CHARGE_CURRENT), STATE_TOO_HIGH));
        /* The module's voltage: the protocol has no other place for a fault of the BMS. */
        put_byte(answer,
                 state_if(answer, ALARM_BIT(ALARM_INTERNAL) | ALARM_BIT(ALARM_CONTACTOR), STATE_OTHER_ERROR));
        put_byte(answer, state_if(answer, ALARM_BIT(ALARM_DISCHARGE_CURRENT) | ALARM_BIT(ALARM_SHORT_CIRCUIT),
                                  STATE_TOO_HIGH));
        put_byte(answer, bits_of(report->alarms, bits, COUNT_OF(bits)));
        put_byte(answer, switch_status(report));
        put_byte(answer, activity_status(report));
        put_unsigned(answer, 0); /* status 4 and 5: cells that have failed */
}

static void put_limits_in(const struct answer *answer, double unit_a) {
        const struct report *report = answer->report;

        put_unsigned(answer, 1000 * report->charge_limit_v);
        put_unsigned(answer, 1000 * report->discharge_limit_v);
        put_signed(answer, report_steps_below(report->charge_limit_a, unit_a));
        put_signed(answer, report_steps_below(report->discharge_limit_a, unit_a));
        put_byte(answer, report_flags(report));
}

static void put_limits(const struct answer *answer) {
        put_byte(answer, answer->battery);
        put_limits_in(answer, 0.1);
}

static void put_system_limits(const struct answer *answer) {
        put_limits_in(answer, answer->station->limit_unit_a);
}

static void put_system_identity(const struct answer *answer) {
        put_text(answer, DEVICE_NAME, 10);
        put_text(answer, "Pylon", 20);
        message_put(answer->message, SOFTWARE_VERSION, 2);
        put_byte(answer, 1); /* batteries, each with a bar code */
        put_text(answer, DEVICE_NAME, 16);
}

/* Each extreme comes with the address of the battery that has it. */
static void put_system_readings(const struct answer *answer) {
        const struct report *report = answer->report;
        const struct readings *last = &report->last;
        double soh_pct = fmin(report->soh_pct, 100);

        put_unsigned(answer, 1000 * last->voltage_v);
        put_signed(answer, current_a(report) / answer->station->current_unit_a);
        put_byte(answer, last->soc_pct);
        put_unsigned(answer, floor(report->cycles)); /* the mean, and the most */
        put_unsigned(answer, floor(report->cycles));
        put_byte(answer, soh_pct); /* the mean, and the least */
        put_byte(answer, soh_pct);
        put_unsigned(answer, 1000 * last->cell_v.range.highest);
        put_unsigned(answer, answer->station->address);
        put_unsigned(answer, 1000 * last->cell_v.range.lowest);
        put_unsigned(answer, answer->station->address);
        /* For the cells, the FETs and the board alike. */
        for (unsigned part = 0; part < 3; part++) {
                put_temperature(answer, last->sensor_c.mean);
                put_temperature(answer, last->sensor_c.range.highest);
                put_unsigned(answer, answer->station->address);
                put_temperature(answer, last->sensor_c.range.lowest);
                put_unsigned(answer, answer->station->address);
        }
}

static void put_system_alarms(const struct answer *answer) {
        static const struct alarm_bit bits[] = {
                { .alarm = ALARM_HIGH_VOLTAGE, .bit = 0x2000 },
                { .alarm = ALARM_LOW_VOLTAGE, .bit = 0x1000 },
                { .alarm = ALARM_HOT, .bit = 0x0800 },
                { .alarm = ALARM_HOT_TO_CHARGE, .bit = 0x0800 },
                { .alarm = ALARM_COLD, .bit = 0x0400 },
                { .alarm = ALARM_COLD_TO_CHARGE, .bit = 0x0400 },
                { .alarm = ALARM_CHARGE_CURRENT, .bit = 0x0040 },
                { .alarm = ALARM_DISCHARGE_CURRENT, .bit = 0x0020 },
                { .alarm = ALARM_SHORT_CIRCUIT, .bit = 0x0020 },
        };

        put_unsigned(answer, bits_of(answer->report->warnings, bits, COUNT_OF(bits)));
        put_unsigned(answer, bits_of(answer->report->alarms, bits, COUNT_OF(bits)));
}

enum needs {
        NEEDS_NOTHING,
        NEEDS_READINGS,
        NEEDS_VOLTAGE_LIMIT,
};

/* Those that set limits or switch a battery off are not among them. */
// clang-format off
static const struct command {
        uint8_t code;
        void (*put)(const struct answer *answer);
        enum needs needs;
        bool for_system;
} commands[] = {
        { .code = 0x42, .put = put_readings,        .needs = NEEDS_READINGS },
        { .code = 0x44, .put = put_alarms,          .needs = NEEDS_READINGS },
        { .code = GET_PROTOCOL_VERSION, .put = put_nothing },
        { .code = 0x51, .put = put_maker },
        { .code = 0x92, .put = put_limits,          .needs = NEEDS_VOLTAGE_LIMIT },
        { .code = 0x93, .put = put_serial_number },
        { .code = 0x96, .put = put_software_version },
        { .code = 0x60, .put = put_system_identity, .for_system = true },
        { .code = 0x61, .put = put_system_readings, .for_system = true, .needs = NEEDS_READINGS },
        { .code = 0x62, .put = put_system_alarms,   .for_system = true },
        { .code = 0x63, .put = put_system_limits,   .for_system = true, .needs = NEEDS_VOLTAGE_LIMIT },
};
// clang-format on

static const struct command *find_command(uint8_t code) {
        for (size_t i = 0; i < COUNT_OF(commands); i++)
                if (commands[i].code == code)
                        return &commands[i];
        return NULL;
}

/* An adapter may echo what it sends, and an answer to that would be echoed in turn. */
static bool is_an_answer(const struct message *message) {
        return message->cid2 <= RESULT_BAD_DATA || message->cid2 == RESULT_BAD_ADDRESS ||
               message->cid2 == RESULT_NO_DATA;
}

static bool is_for(const struct station *station, const struct message *request,
                   const struct command *command) {
        if (request->cid1 != CID1_BATTERY || is_an_answer(request))
                return false;
        if (request->address == station->address)
                return true;
        /* An inverter that searches for batteries one by one must not find a second. */
        return command && command->for_system && request->address == (station->address | GROUP_1);
}

static enum result check(const struct command *command, const struct report *report) {
        if (!command)
                return RESULT_UNKNOWN_COMMAND;
        if (command->needs == NEEDS_READINGS && isnan(report->last.voltage_v))
                return RESULT_NO_DATA;
        if (command->needs == NEEDS_VOLTAGE_LIMIT && isnan(report->charge_limit_v))
                return RESULT_NO_DATA;
        return RESULT_GOOD;
}

/* Asked about all batteries, the answer has their count in this place. */
static unsigned battery_in(const struct message *request) {
        if (request->length == 0)
                return request->address;
        return request->info[0] == ALL_BATTERIES ? 1 : request->info[0];
}

bool answer_request(const struct station *station, const struct report *report, const struct message *request,
                    enum result result, struct message *ret) {
        const struct command *command = find_command(request->cid2);
        const struct answer answer = {
                .station = station, .report = report, .battery = battery_in(request), .message = ret
        };

        if (!is_for(station, request, command))
                return false;
        if (result == RESULT_GOOD)
                result = check(command, report);
        *ret = (struct message){ .version = request->cid2 == GET_PROTOCOL_VERSION ? PROTOCOL_VERSION
                                                                                  : FRAME_VERSION,
                                 .address = request->address,
                                 .cid1 = CID1_BATTERY,
                                 .cid2 = (uint8_t) result };
        if (result == RESULT_GOOD)
                command->put(&answer);
        return true;
}
