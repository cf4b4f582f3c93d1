/* One scan, judged for the mistakes that a first assembly makes. */
#include <errno.h>
#include <math.h>
#include <string.h>

#include "core/protect/diagnosis.h"
#include "ctl/probe/probe.h"
#include "daemon/describe.h"

#define BOOT_PULSE_US (5 * US_PER_MS)
#define BOOT_READY_US (20 * US_PER_MS)

static bool part_answers(struct probe *probe, const struct board *board, enum board_part part,
                         const char *subject) {
        struct chip_health health = board_health(board, part);
        char text[PROBLEM_TEXT_MAX];

        if (chip_problem_is_notice(&health.problem)) {
                probe_note(probe, FINDING_WARNING, subject, "%s", describe_problem(&health.problem, text));
        } else if (health.problem.error) {
                probe_note(probe, FINDING_FAILED, subject, "%s", describe_problem(&health.problem, text));
                return false;
        }

        bool was_asleep = part == PART_PROTECTOR && probe->woke_protector;
        if (health.errors > 0 && !was_asleep)
                probe_note(probe, FINDING_WARNING, subject,
                           "some transfers had to be repeated: shorten the wires, or lower the bus's clock");
        return true;
}

static void name_frontend(struct probe *probe) {
        const struct board_settings *settings = &probe->config.board;
        const struct adc_settings *adc = board_adc(settings, ADC_FRONTEND);
        char detail[64] = "";

        if (settings->frontend.modules > 1)
                text_append(detail, sizeof(detail), ", in a chain of %u", settings->frontend.modules);
        if (adc)
                text_append(detail, sizeof(detail), ", through the %s", adc_driver_at(adc->driver)->name);
        probe_note(probe, FINDING_OK, "frontend", "the %s answers%s",
                   frontend_driver_at(settings->frontend.driver)->name, detail);
}

static void name_sensors(struct probe *probe) {
        for (enum adc_use use = ADC_CURRENT; use < ADC_USES; use++) {
                const struct adc_settings *adc = board_adc(&probe->config.board, use);

                if (adc)
                        probe_note(probe, FINDING_OK, board_adc_group(use), "read through the %s",
                                   adc_driver_at(adc->driver)->name);
        }
}

static void name_listed_sensors(struct probe *probe) {
        const struct measurement *scan = &probe->measurement;

        for (unsigned i = 0; i < scan->sensors; i++) {
                const struct sensor_entry *sensor = board_sensor(&probe->config.board, scan->cells, i);
                char subject[32] = "";

                if (!sensor->present || isnan(scan->temperature_c[i]))
                        continue;
                text_append(subject, sizeof(subject), "sensor %u", i + 1);
                probe_note(probe, FINDING_OK, subject, "%s%s%s reads %.1f °C, as role \"%s\"", sensor->name,
                           sensor->name[0] ? ": " : "", sensor->serial[0] ? sensor->serial : "its thermistor",
                           scan->temperature_c[i], sensor_role_name(sensor->role));
        }
}

static const char *protector_state(const struct probe *probe, bool programmed) {
        const struct measurement *scan = &probe->measurement;

        if (programmed)
                return "holds these limits";
        if (isnan(probe->config.board.frontend.present ? scan->secondary_cell_v[0] : scan->cell_v[0]))
                return "bmsd will program it; until then it measures nothing";
        return "bmsd will program it; until then its current and thermistors cannot be read";
}

static void check_chips(struct probe *probe, const struct board *board, bool programmed) {
        const struct board_settings *settings = &probe->config.board;

        if (part_answers(probe, board, PART_FRONTEND, "frontend") && settings->frontend.present)
                name_frontend(probe);
        if (part_answers(probe, board, PART_PROTECTOR, "protector") && settings->protector.present)
                probe_note(probe, FINDING_OK, "protector", "the %s answers, and %s",
                           protector_driver_at(settings->protector.driver)->name,
                           protector_state(probe, programmed));
        if (part_answers(probe, board, PART_SENSORS, "sensors"))
                name_sensors(probe);
        part_answers(probe, board, PART_PROBES, "probes");
        name_listed_sensors(probe);
        part_answers(probe, board, PART_LINES, "lines");
}

const char *probe_describe_reading(enum fault fault, const struct symptom *symptom,
                                   char text[FINDING_READING_MAX]) {
        const struct fault_rule *rule = &fault_rules[fault];

        text[0] = '\0';
        if (symptom->number > 0 && rule->subject)
                text_append(text, FINDING_READING_MAX, ", %s %u", rule->subject, symptom->number);
        if (!isnan(symptom->value))
                text_append(text, FINDING_READING_MAX, ", %.4g %s", symptom->value, rule->unit);
        return text;
}

static void check_symptom(struct probe *probe, enum fault fault, const struct symptom *symptom) {
        const struct fault_rule *rule = &fault_rules[fault];
        const char *mistake = rule->wiring_hint;
        char where[FINDING_READING_MAX];

        if (symptom->trip != VERDICT_TRIP)
                return;
        probe_describe_reading(fault, symptom, where);
        if (mistake)
                probe_note(probe, FINDING_FAILED, rule->name, "%s%s; %s", rule->meaning, where, mistake);
        else
                probe_note(probe, FINDING_WARNING, rule->name, "%s%s; bmsd would report this", rule->meaning,
                           where);
}

static void check_readings(struct probe *probe) {
        const struct pack_settings *pack = &probe->config.pack;
        const struct screening_context context = { .settings = &pack->protection,
                                                   .capacity_ah = pack->capacity_ah,
                                                   .sensor_range_a = INFINITY };
        struct screening screening = { 0 };
        struct measurement readings;
        struct findings findings = screen(&screening, &context, &probe->measurement, &readings);
        struct symptom symptoms[FAULT_COUNT];

        /* check_chips() has said which chip is silent, and one scan has no age. */
        readings.observed = 0;
        diagnose(&readings, &findings, &pack->protection, pack->capacity_ah, symptoms);
        diagnose_chip_trips(&readings.trips, symptoms);
        symptoms[FAULT_MEASUREMENT_STALE] = symptom_unknown();
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                check_symptom(probe, fault, &symptoms[fault]);
}

static void check_contactors(struct probe *probe) {
        static const char *const names[PATH_COUNT] = { "charge contactor", "discharge contactor" };

        for (enum path path = 0; path < PATH_COUNT; path++)
                if (probe->measurement.contact[path] == CONTACT_CLOSED)
                        probe_note(probe, FINDING_FAILED, names[path],
                                   "reads as on with its coil off: check active_low of its coil and "
                                   "feedback lines, and that it has not welded");
}

/* Returns how long all but the protector took. */
static int64_t sample(struct probe *probe, struct board *board, struct measurement *measurement) {
        int64_t began_us = io_now_us(probe->io);

        board_begin(board, measurement);
        for (int64_t pause_us; (pause_us = board_sample(board, measurement)) > 0;)
                io_delay_us(probe->io, pause_us);
        return io_now_us(probe->io) - began_us;
}

static void take_scan(struct probe *probe, struct board *board) {
        sample(probe, board, &probe->measurement);
        probe->protector_was_programmed = board_inspect(board, &probe->measurement);
}

/* The first scan woke and calibrated the chips, so a second is timed. */
static void check_pace(struct probe *probe, struct board *board) {
        struct measurement measurement;

        if (probe->failures == 0)
                probe_check_pace(probe, sample(probe, board, &measurement));
        else if (board_health(board, PART_FRONTEND).problem.error == -ETIME)
                probe_check_frontend_bus(probe);
}

/* A BQ769x0 is silent from power-up until TS1 is pulsed. On a chip that is awake, the pulse would spoil a
 * temperature. */
static bool wake_protector(struct probe *probe, struct io *io, const struct board *board) {
        int error = board_health(board, PART_PROTECTOR).problem.error;
        bool is_silent = error == -EREMOTEIO || error == -ENXIO;

        if (!probe->boot || !is_silent)
                return false;
        if (gpio_set(probe->boot, true) < 0)
                return false;
        io_delay_us(io, BOOT_PULSE_US);
        gpio_set(probe->boot, false);
        io_delay_us(io, BOOT_READY_US);
        return true;
}

void probe_scan(struct probe *probe, struct board *board) {
        board_await_probes(board);
        take_scan(probe, board);
        probe->woke_protector = wake_protector(probe, probe->io, board);
        if (probe->woke_protector)
                take_scan(probe, board);
        check_chips(probe, board, probe->protector_was_programmed);
        check_readings(probe);
        if (probe->config.board.switch_driver == SWITCHES_CONTACTORS)
                check_contactors(probe);
        check_pace(probe, board);
        /* Puts the front end back to sleep. FETs that carry the host must stay as they were found. */
        board_stop(board, STOP_HOLD);
}
