#include "core/pack.h"

#include <math.h>
#include <string.h>

#include "core/advisories.h"
#include "core/protect/diagnosis.h"
#include "core/protect/joining.h"

/* After a stall this long, the current of the moment says nothing about the time between. */
#define LONGEST_INTEGRATION_S 10.0

/* What the stages of one step share. */
struct step {
        double elapsed_s, moved_ah, moved_pct;
        struct findings findings;
        struct symptom current_mismatch;
        struct balancers_context balancers;
        struct switch_check_context switches;
        struct diode_context diodes;
        struct joining joining;
        bool was_offered[PATH_COUNT];
};

static double moved_ah(const struct measurement *measurement, double elapsed_s) {
        if (!isnan(measurement->charge_moved_ah))
                return measurement->charge_moved_ah;
        if (isnan(measurement->current_a))
                return 0;
        return measurement->current_a * elapsed_s / S_PER_H;
}

static struct findings take_readings(struct pack *pack, const struct measurement *measurement) {
        const struct screening_context context = {
                .settings = &pack->settings.protection,
                .capacity_ah = pack->settings.capacity_ah,
                .sensor_range_a = pack->settings.sensor_range_a,
                .may_be_empty = protection_suspects(&pack->protection, FAULT_CELL_UNDERVOLTAGE),
                .may_be_full = protection_suspects(&pack->protection, FAULT_CELL_OVERVOLTAGE),
                .wire_was_open = protection_suspects(&pack->protection, FAULT_OPEN_WIRE),
                .is_stale = pack->protection.raised & FAULT_BIT(FAULT_MEASUREMENT_STALE),
        };

        return screen(&pack->screening, &context, measurement, &pack->readings);
}

static struct step begin_step(struct pack *pack, const struct measurement *measurement, int64_t now_us) {
        const struct pack_settings *settings = &pack->settings;
        struct step step = { .findings = take_readings(pack, measurement) };

        pack->elapsed_us = now_us - pack->stepped_at_us;
        pack->stepped_at_us = now_us;
        step.elapsed_s = fmin(seconds_from_us(pack->elapsed_us), LONGEST_INTEGRATION_S);
        step.current_mismatch = current_check_step(&pack->current_check,
                                                   settings->protection.faults[FAULT_CURRENT_MISMATCH].trip,
                                                   step.elapsed_s, &pack->readings);
        step.moved_ah = moved_ah(&pack->readings, step.elapsed_s);
        step.moved_pct = 100 * step.moved_ah / settings->capacity_ah;
        step.balancers = (struct balancers_context){
                .pack = { .measurement = &pack->readings,
                          .model = &settings->cell_model,
                          .capacity_ah = settings->capacity_ah,
                          .rest_current_a = settings->soc.rest_current_a,
                          .knee_v = pack->balancers.knee_v,
                          .elapsed_s = step.elapsed_s },
                .passive = &settings->balancing,
                .active = &settings->active,
                .faults = &settings->protection,
                .protection = &pack->protection,
        };
        step.switches = (struct switch_check_context){ .settings = &settings->switches,
                                                       .protection = &settings->protection,
                                                       .readings = &pack->readings,
                                                       .capacity_ah = settings->capacity_ah,
                                                       .shorted = step.findings.short_circuit,
                                                       .precharging_us = pack->switching.precharging_us,
                                                       .elapsed_us = pack->elapsed_us };
        for (enum path path = 0; path < PATH_COUNT; path++)
                step.switches.bypassed[path] = diode_guard_shows(&pack->diode_guard, path);
        memcpy(step.was_offered, pack->switching.offered, sizeof(step.was_offered));
        step.diodes = (struct diode_context){ .switching = &pack->switching,
                                              .protection = &pack->protection,
                                              .settings = &settings->protection,
                                              .readings = &pack->readings,
                                              .in_series = !settings->switches.contactors &&
                                                           !settings->switches.parallel_fets,
                                              .elapsed_us = pack->elapsed_us };
        return step;
}

static bool is_stopped(const struct pack *pack, enum path path) {
        enum restriction_kind kind = path == PATH_CHARGE ? RESTRICT_STOP_CHARGE : RESTRICT_STOP_DISCHARGE;

        return restrictions_left_s(&pack->restrictions, kind) > 0;
}

static bool is_banned(const struct pack *pack, enum path path) {
        return pack->forbidden[path] || pack->stopping || is_stopped(pack, path);
}

static void check_bus(struct pack *pack, struct step *step) {
        unsigned faulted = fault_set_opens(pack->protection.raised);
        bool is_wanted[PATH_COUNT];

        for (enum path path = 0; path < PATH_COUNT; path++)
                is_wanted[path] = !is_banned(pack, path) && !(faulted & (1U << path));
        step->joining = joining_of(&pack->settings.switches, &pack->switching, &pack->readings);
        joining_diagnose(&step->joining, is_wanted, pack->symptoms);
}

/* Each fault gets its symptom from one check. Credibility, overload and reversal only add to one. */
static void find_symptoms(struct pack *pack, struct step *step) {
        const struct pack_settings *settings = &pack->settings;
        const struct charger_context charger = { .settings = &settings->protection,
                                                 .readings = &pack->readings,
                                                 .model = &settings->cell_model,
                                                 .moved_pct = step->moved_pct,
                                                 .charge_refused = pack->limits.charge_refused };
        const struct reversal_context reversal = { &pack->protection, &settings->cell_model, step->moved_pct,
                                                   step->elapsed_s };
        struct symptom *symptoms = pack->symptoms;

        diagnose(&pack->readings, &step->findings, &settings->protection, settings->capacity_ah, symptoms);
        symptoms[FAULT_CURRENT_MISMATCH] = step->current_mismatch;
        step->switches.cells_in_doubt = cells_are_in_doubt(&pack->protection, symptoms);
        credibility_step(&pack->credibility, &pack->readings, step->switches.cells_in_doubt, step->elapsed_s,
                         symptoms);
        doubt_currents(pack->readings.current_in_doubt, symptoms);
        doubt_temperatures(&pack->protection, symptoms);
        overload_step(&pack->overload, &settings->protection, step->elapsed_s, symptoms);
        reversal_step(&pack->reversal, &reversal, symptoms);

        switch_check_step(&pack->switch_check, &pack->switching, &step->switches, symptoms);
        check_bus(pack, step);
        symptoms[FAULT_BODY_DIODE] = diode_guard_symptom(&step->diodes);
        charger_check_step(&pack->charger, &charger, &pack->protection, symptoms);
        balancers_count(&pack->balancers, &step->balancers, symptoms);
        advisories_diagnose(&pack->soc, &settings->protection, &pack->readings, settings->soc.rest_current_a,
                            symptoms);
        symptoms[FAULT_HEATER_INEFFECTIVE] = outputs_heater_symptom(&pack->outputs, &settings->outputs);
        diagnose_chip_trips(&pack->readings.trips, symptoms);
}

static void command_switches(struct pack *pack, const struct step *step) {
        struct switch_inputs inputs = switch_inputs_of(&step->switches);

        for (enum path path = 0; path < PATH_COUNT; path++)
                inputs.path[path].unwanted = is_banned(pack, path) || step->joining.waits[path];
        if (pack->settings.switches.join.present &&
            !joining_has_settled(&pack->bus_near_us, &step->joining, pack->elapsed_us))
                inputs.precharged = false;
        switching_step(&pack->switching, pack->settings.switches, &pack->protection, inputs);
        diode_guard_step(&pack->diode_guard, &step->diodes);
}

static bool is_isolated(const struct pack *pack) {
        const fault_set welds =
                FAULT_BIT(FAULT_CHARGE_SWITCH_STUCK) | FAULT_BIT(FAULT_DISCHARGE_SWITCH_STUCK);

        for (enum path path = 0; path < PATH_COUNT; path++)
                if (pack->switching.command[path] != SWITCH_OPEN ||
                    pack->readings.contact[path] != CONTACT_OPEN)
                        return false;
        return !pack->switching.precharge && !(pack->protection.raised & welds);
}

static void estimate(struct pack *pack, const struct step *step) {
        const struct pack_settings *settings = &pack->settings;
        double current_a = pack->readings.current_a;
        bool has_tapered =
                current_a < settings->limits.tail_current_a && current_a >= -settings->soc.rest_current_a;

        soc_step(&pack->soc, &(struct soc_input){
                                     .settings = &settings->soc,
                                     .model = &settings->cell_model,
                                     .capacity_ah = settings->capacity_ah,
                                     .measurement = &pack->readings,
                                     .balance_a = pack->balancers.balance_a,
                                     .moved_ah = step->moved_ah,
                                     .elapsed_s = step->elapsed_s,
                                     .charged = pack->limits.stage != STAGE_BULK && has_tapered,
                                     .drained = pack->protection.raised & FAULT_BIT(FAULT_CELL_UNDERVOLTAGE),
                                     .isolated = is_isolated(pack),
                                     .voltages_in_doubt = step->switches.cells_in_doubt,
                             });
}

static void count_totals(struct pack *pack, const struct step *step) {
        const struct pack_settings *settings = &pack->settings;
        struct totals_input input = { .cells = settings->cells,
                                      .capacity_ah = settings->capacity_ah,
                                      .moved_ah = step->moved_ah,
                                      .pack_v = extremes_of(pack->readings.cell_v, settings->cells).sum,
                                      .balance_a = pack->balancers.balance_a,
                                      .elapsed_s = step->elapsed_s };

        /* Charge is still counted while a cell cannot be read, and its energy must not be lost. */
        if (!(input.pack_v > 0))
                input.pack_v = settings->cells * cell_model_ocv_v(&settings->cell_model, 50);
        totals_count(&pack->totals, &input);
}

static double learned_surplus_pct(const struct pack *pack) {
        const struct pack_settings *settings = &pack->settings;

        if (!settings->balancing.enabled || settings->balancing.policy != POLICY_CHARGE)
                return NAN;
        return 100 * extremes_of(pack->balancers.passive.surplus_ah, settings->cells).sum /
               settings->capacity_ah;
}

static double left_for_loads_a(const struct pack *pack) {
        const struct pack_settings *settings = &pack->settings;
        double full_a = fmin(settings->limits.current_a[PATH_DISCHARGE],
                             limits_highest_current_a(&settings->protection, PATH_DISCHARGE));

        return fmax(full_a - outputs_reserved_current_a(&pack->outputs, &settings->outputs), 0);
}

static void set_limits(struct pack *pack, const struct step *step) {
        const struct pack_settings *settings = &pack->settings;
        const bool *offered = pack->switching.offered;
        struct limits_input input = { .settings = &settings->limits,
                                      .protection = &settings->protection,
                                      .readings = &pack->readings,
                                      .model = &settings->cell_model,
                                      .capacity_ah = settings->capacity_ah,
                                      .rest_current_a = settings->soc.rest_current_a,
                                      .soc_cap_pct = restrictions_cap(&pack->restrictions, RESTRICT_SOC),
                                      .surplus_pct = learned_surplus_pct(pack),
                                      .soc_pct = soc_pack_pct(&pack->soc, settings->cells),
                                      .soc_sigma_pct = soc_pack_sigma_pct(&pack->soc),
                                      .elapsed_s = step->elapsed_s };

        if (offered[PATH_CHARGE])
                input.ceiling_a[PATH_CHARGE] =
                        fmin(charger_allowance_a(pack->symptoms, settings->capacity_ah),
                             restrictions_cap(&pack->restrictions, RESTRICT_CHARGE_CURRENT));
        if (offered[PATH_DISCHARGE])
                input.ceiling_a[PATH_DISCHARGE] =
                        fmin(left_for_loads_a(pack),
                             restrictions_cap(&pack->restrictions, RESTRICT_DISCHARGE_CURRENT));
        for (enum path path = 0; path < PATH_COUNT; path++)
                input.ceiling_a[path] =
                        fmin(input.ceiling_a[path],
                             diode_guard_ceiling_a(&pack->diode_guard, &settings->protection, path));
        for (enum path path = 0; path < PATH_COUNT; path++)
                input.has_joined[path] = settings->switches.join.present && !step->was_offered[path];
        limits_step(&pack->limits, &input);
}

static bool keeps_charge_out(const struct pack *pack) {
        if (pack->switching.command[PATH_CHARGE] != SWITCH_OPEN || is_banned(pack, PATH_CHARGE))
                return false;
        return pack->readings.contact[PATH_CHARGE] == CONTACT_OPEN ||
               diode_guard_shows(&pack->diode_guard, PATH_CHARGE);
}

static void switch_outputs(struct pack *pack, const struct step *step) {
        const struct pack_settings *settings = &pack->settings;
        const struct output_context context = {
                .readings = &pack->readings,
                .faults = pack->protection.raised,
                .warnings = pack->protection.warnings,
                .is_starting = pack->state == PACK_STARTING,
                .offered = { pack->switching.offered[PATH_CHARGE], pack->switching.offered[PATH_DISCHARGE] },
                .takes_charge = !pack->limits.charge_refused && !pack->limits.at_soc_ceiling,
                .discharge_trip_a = settings->protection.faults[FAULT_DISCHARGE_OVERCURRENT].trip,
                .soc_pct = soc_pack_pct(&pack->soc, settings->cells),
                .rest_current_a = settings->soc.rest_current_a,
                .elapsed_s = step->elapsed_s,
        };

        outputs_step(&pack->outputs, &settings->outputs, &context);
        /* A charger that is told 0 A would leave the heater to the battery, or cold. */
        if (keeps_charge_out(pack))
                pack->limits.current_a[PATH_CHARGE] =
                        fmin(outputs_charger_current_a(&pack->outputs, &settings->outputs),
                             restrictions_cap(&pack->restrictions, RESTRICT_CHARGE_CURRENT));
}

static bool switches_have_settled(const struct pack *pack) {
        const struct switching *switching = &pack->switching;

        for (enum path path = 0; path < PATH_COUNT; path++) {
                bool is_on = switching->command[path] == SWITCH_CLOSE &&
                             pack->readings.contact[path] == CONTACT_CLOSED;

                if (!is_on && !switching->blocked[path])
                        return false;
        }
        return !switching->precharge;
}

static enum pack_state next_state(const struct pack *pack) {
        double current_a = pack->readings.current_a, rest_a = pack->settings.soc.rest_current_a;

        if (pack->protection.raised)
                return PACK_FAULT;
        if (pack->state == PACK_STARTING && !switches_have_settled(pack))
                return PACK_STARTING;
        if (isnan(current_a) && pack->state != PACK_FAULT)
                return pack->state;
        if (current_a > rest_a)
                return PACK_CHARGING;
        return current_a < -rest_a ? PACK_DISCHARGING : PACK_IDLE;
}

/* A release names the cell or sensor that tripped, which need no longer be the extreme one. */
static void add_own_readings(struct fault_events *events, const struct measurement *readings) {
        for (struct fault_event *event = events->items; event < events->items + events->count; event++) {
                enum quantity quantity = fault_rules[event->fault].quantity;
                unsigned index = event->number - 1;

                if (!isnan(event->value))
                        continue;
                if (quantity_is_cell_voltage(quantity) && index < readings->cells)
                        event->value = readings->cell_v[index];
                if (quantity_is_temperature(quantity) && index < readings->sensors)
                        event->value = readings->temperature_c[index];
        }
}

void pack_change_settings(struct pack *pack, const struct pack_settings *settings) {
        pack->wear_change =
                soc_change_capacity(&pack->soc, pack->settings.capacity_ah, settings->capacity_ah);
        pack->settings = *settings;
}

void pack_step(struct pack *pack, const struct measurement *measurement, int64_t now_us,
               struct fault_events *events) {
        struct step step = begin_step(pack, measurement, now_us);

        events->count = 0;
        find_symptoms(pack, &step);
        protection_step(&pack->protection, &pack->settings.protection, pack->symptoms, pack->elapsed_us,
                        events);
        add_own_readings(events, &pack->readings);
        command_switches(pack, &step);
        estimate(pack, &step);
        count_totals(pack, &step);
        set_limits(pack, &step);
        switch_outputs(pack, &step);
        balancers_choose(&pack->balancers, &step.balancers);
        restrictions_step(&pack->restrictions, seconds_from_us(pack->elapsed_us));
        pack->state = next_state(pack);
}

void pack_interrupt(struct pack *pack, struct chip_trips trips, struct fault_events *events) {
        struct chip_trips believed =
                screen_trips(trips, protection_suspects(&pack->protection, FAULT_OPEN_WIRE));
        struct symptom symptoms[FAULT_COUNT];

        events->count = 0;
        memcpy(symptoms, pack->symptoms, sizeof(symptoms));
        diagnose_chip_trips(&believed, symptoms);
        protection_interrupt(&pack->protection, &pack->settings.protection, symptoms, pack->elapsed_us,
                             events);
        if (events->count == 0)
                return;
        switching_interrupt(&pack->switching, &pack->settings.switches, &pack->protection);
        pack->diode_guard.bypass[PATH_CHARGE] = pack->diode_guard.bypass[PATH_DISCHARGE] = false;
        pack->balancers.active.frequency_hz = 0;
}

static enum switch_command command_of(const struct pack *pack, enum path path) {
        return pack->diode_guard.bypass[path] ? SWITCH_BYPASS : pack->switching.command[path];
}

struct commands pack_commands(const struct pack *pack) {
        const struct switching *switching = &pack->switching;
        struct commands commands = {
                .switches = { [PATH_CHARGE] = command_of(pack, PATH_CHARGE),
                              [PATH_DISCHARGE] = command_of(pack, PATH_DISCHARGE) },
                .precharge = switching->precharge,
                .balancer_hz = pack->balancers.active.frequency_hz,
                .bleeding = pack->balancers.passive.bleeding,
                .chip_releases = pack->protection.release_chip_latch,
        };

        for (unsigned i = 0; i < pack->settings.outputs.count; i++)
                commands.outputs[i] = pack->outputs.output[i].is_on ? OUTPUT_ON : OUTPUT_OFF;
        return commands;
}

void pack_report(const struct pack *pack, struct measurement *shown) {
        const struct switching *switching = &pack->switching;

        *shown = pack->readings;
        /* Such a reading is enough to trip on, but it is no voltage to show or record. */
        for (unsigned i = 0; i < shown->cells; i++)
                if (measurement_is_range_end(shown, shown->cell_v[i]))
                        shown->cell_v[i] = NAN;
        /* A single contactor or a FET may be closed for the other direction alone. */
        for (enum path path = 0; path < PATH_COUNT; path++) {
                bool bypassed = diode_guard_shows(&pack->diode_guard, path);

                if (switching->blocked[path] && (switching->command[path] == SWITCH_CLOSE || bypassed))
                        shown->contact[path] = CONTACT_OPEN;
        }
}

bool pack_is_winding_down(const struct pack *pack) {
        const struct switching *switching = &pack->switching;

        if (!pack->settings.switches.contactors)
                return false;
        return switching->command[PATH_CHARGE] == SWITCH_CLOSE ||
               switching->command[PATH_DISCHARGE] == SWITCH_CLOSE;
}

const char *pack_state_name(enum pack_state state) {
        static const char *const names[] = { [PACK_STARTING] = "starting",
                                             [PACK_FAULT] = "fault",
                                             [PACK_IDLE] = "idle",
                                             [PACK_CHARGING] = "charging",
                                             [PACK_DISCHARGING] = "discharging" };

        return names[state];
}

const struct cell_model *pack_cell_model(const struct pack_settings *settings) {
        return &settings->cell_model;
}
