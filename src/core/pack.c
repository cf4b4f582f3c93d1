#include "core/pack.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "core/protect/diagnosis.h"

/* After a stall this long, the current of the moment says nothing about the time between. */
#define LONGEST_INTEGRATION_S 10.0

void pack_init(struct pack *pack, const struct pack_settings *settings, const struct pack_memory *memory,
               double downtime_s, int64_t now_us) {
        bool same_cells = memory->soc_cells == settings->cells;

        memset(pack, 0, offsetof(struct pack, soc));
        pack->settings = *settings;
        pack->limits = (struct limits){ .stage = memory->stage, .absorbed_s = memory->absorbed_s };
        pack->stepped_at_us = now_us;
        memcpy(pack->forbidden, memory->forbidden, sizeof(pack->forbidden));
        pack->knee_v = balancing_knee_v(pack_cell_model(settings));
        if (same_cells) {
                memcpy(pack->balancing.surplus_ah, memory->surplus_ah, settings->cells * sizeof(double));
                memcpy(pack->balanced_ah, memory->balanced_ah, settings->cells * sizeof(double));
        }
        protection_init(&pack->protection, memory->faults, now_us);
        health_init(&pack->soc.health, settings->cells,
                    same_cells && memory->rated_ah == settings->capacity_ah ? memory->wear : NULL,
                    memory->throughput);
        soc_init(&pack->soc, settings->cells, settings->capacity_ah);
        if (same_cells)
                soc_restore(&pack->soc, memory->cell_soc_pct, memory->cell,
                            memory->shown_known ? memory->shown_pct : NAN, fmax(downtime_s, 0));
}

static unsigned blocked_paths(const struct pack *pack) {
        unsigned blocked = fault_set_opens(pack->protection.active);

        for (enum path path = 0; path < PATH_COUNT; path++)
                if (pack->forbidden[path])
                        blocked |= 1U << path;
        return blocked;
}

static double moved_ah(const struct measurement *measurement, double elapsed_s) {
        if (!isnan(measurement->charge_moved_ah))
                return measurement->charge_moved_ah;
        return isnan(measurement->current_a) ? 0 : measurement->current_a * elapsed_s / S_PER_H;
}

static struct symptom ignored_limit_symptom(const struct pack *pack, double current_a) {
        if (!pack->limits.charge_refused)
                return symptom_if(false, 0, current_a);
        if (isnan(current_a))
                return symptom_unknown();
        if (current_a > pack->settings.protection.faults[FAULT_CHARGE_LIMIT_IGNORED].trip)
                return symptom_if(true, 0, current_a);
        return (struct symptom){ .trip = VERDICT_HOLD, .value = current_a };
}

/* State of charge can be wrong, so a cell that nears its trip level counts too. */
static struct symptom low_battery_symptom(const struct pack *pack, const struct measurement *measurement) {
        const struct fault_settings *faults = pack->settings.protection.faults,
                                    *undervoltage = &faults[FAULT_CELL_UNDERVOLTAGE];
        double lowest_v = extremes_of(measurement->cell_v, measurement->cells).lowest,
               soc_pct = soc_pack_pct(&pack->soc, measurement->cells);
        bool low = soc_pct < faults[FAULT_BATTERY_LOW].trip ||
                   lowest_v < (undervoltage->trip + 3 * undervoltage->release) / 4;
        bool recovered = soc_pct >= faults[FAULT_BATTERY_LOW].release && lowest_v >= undervoltage->release;

        if (isnan(lowest_v + measurement->current_a))
                return symptom_unknown();
        if (low && measurement->current_a <= pack->settings.soc.rest_current_a)
                return symptom_if(true, 0, soc_pct);
        return (struct symptom){ .trip = recovered ? VERDICT_CLEAR : VERDICT_HOLD, .value = soc_pct };
}

static struct symptom outlier_symptom(struct outlier outlier, const struct fault_settings *levels) {
        struct symptom symptom =
                symptom_if(outlier.excess_pct > levels->trip, outlier.number, outlier.excess_pct);

        if (outlier.number == 0)
                return symptom_unknown();
        if (symptom.trip == VERDICT_CLEAR && outlier.excess_pct > levels->release)
                symptom.trip = VERDICT_HOLD;
        return symptom;
}

static void estimate(struct pack *pack, const struct measurement *measurement, double elapsed_s) {
        const struct pack_settings *settings = &pack->settings;

        soc_step(&pack->soc, &(struct soc_input){
                                     .settings = &settings->soc,
                                     .model = &settings->cell_model,
                                     .capacity_ah = settings->capacity_ah,
                                     .measurement = measurement,
                                     .balance_a = pack->balance_a,
                                     .moved_ah = moved_ah(measurement, elapsed_s),
                                     .elapsed_s = elapsed_s,
                                     .charged = pack->limits.stage != STAGE_BULK &&
                                                measurement->current_a < settings->limits.tail_current_a &&
                                                measurement->current_a >= -settings->soc.rest_current_a,
                                     .drained = pack->protection.active & FAULT_BIT(FAULT_CELL_UNDERVOLTAGE),
                             });
}

static struct balancing_context
balancing_context_of(const struct pack *pack, const struct measurement *measurement, double elapsed_s) {
        return (struct balancing_context){ measurement,
                                           pack_cell_model(&pack->settings),
                                           pack->settings.capacity_ah,
                                           pack->settings.soc.rest_current_a,
                                           pack->knee_v,
                                           elapsed_s };
}

static void count_balancing(struct pack *pack, const struct balancing_context *context,
                            struct symptom symptoms[FAULT_COUNT]) {
        memset(pack->balance_a, 0, pack->settings.cells * sizeof(double));
        balancing_count(&pack->balancing, &pack->settings.balancing, context, pack->balance_a);
        active_count(&pack->active, &pack->settings.active, context, pack->balance_a);
        for (unsigned i = 0; i < pack->settings.cells; i++)
                pack->balanced_ah[i] += pack->balance_a[i] * context->elapsed_s / S_PER_H;
        symptoms[FAULT_BALANCER_INEFFECTIVE] = symptom_if(pack->active.ineffective, 0, NAN);
        /* A full LiFePO4 pack is that far apart every day, and the other policy is made for it. */
        if (!pack->settings.balancing.enabled || pack->settings.balancing.policy != POLICY_HIGHEST)
                symptoms[FAULT_CELL_IMBALANCE] = symptom_if(false, 0, NAN);
}

static void choose_balancing(struct pack *pack, const struct balancing_context *context) {
        const struct protection *protection = &pack->protection;
        struct balancing_settings passive = pack->settings.balancing;
        bool trusted = !fault_set_has_flag(protection->active | protection->pending, STOPS_BALANCING);

        active_choose(&pack->active, &pack->settings.active, context,
                      !(protection->active | protection->pending));
        if (trusted && passive.enabled && passive.policy == POLICY_CHARGE)
                balancing_learn(&pack->balancing, context);
        passive.floor_v =
                fmax(passive.floor_v, pack->settings.protection.faults[FAULT_CELL_UNDERVOLTAGE].release);
        /* Charge that the balancer can move is not burnt. */
        balancing_choose(&pack->balancing, &passive, context,
                         trusted && !(protection->warnings & FAULT_BIT(FAULT_CELL_IMBALANCE)) &&
                                 (pack->active.frequency_hz == 0 ||
                                  (protection->warnings & (FAULT_BIT(FAULT_BALANCER_INEFFECTIVE) |
                                                           FAULT_BIT(FAULT_BALANCER_LOST)))));
}

static bool switches_have_settled(const struct switching *switching, const struct measurement *measurement) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                enum switch_command command = switching->command[path];

                if (command == SWITCH_LEAVE ||
                    (command == SWITCH_CLOSE && measurement->contact[path] != CONTACT_CLOSED))
                        return false;
        }
        return !switching->precharge;
}

static enum pack_state next_state(const struct pack *pack, const struct measurement *measurement) {
        double rest_a = pack->settings.soc.rest_current_a;

        if (pack->protection.active)
                return PACK_FAULT;
        if (pack->state == PACK_STARTING && !switches_have_settled(&pack->switching, measurement))
                return PACK_STARTING;
        if (isnan(measurement->current_a) && pack->state != PACK_FAULT)
                return pack->state;
        if (measurement->current_a > rest_a)
                return PACK_CHARGING;
        return measurement->current_a < -rest_a ? PACK_DISCHARGING : PACK_IDLE;
}

/* A release names the cell or sensor that tripped, which need no longer be the extreme one. */
static void add_own_readings(struct fault_events *events, const struct measurement *measurement) {
        for (struct fault_event *event = events->items; event < events->items + events->count; event++) {
                enum quantity quantity = fault_rules[event->fault].quantity;
                unsigned index = event->number - 1;

                if ((quantity == HIGHEST_CELL_V || quantity == LOWEST_CELL_V) && index < measurement->cells)
                        event->value = measurement->cell_v[index];
                if ((quantity == HIGHEST_SENSOR_C || quantity == LOWEST_SENSOR_C) &&
                    index < measurement->sensors)
                        event->value = measurement->temperature_c[index];
        }
}

/* An open wire fools the protector too, and that is no second fault. */
static void discount_chip_trips(const struct protection *protection, struct chip_trips *trips) {
        if ((protection->active | protection->pending) & FAULT_BIT(FAULT_OPEN_WIRE))
                trips->live &= ~(FAULT_BIT(FAULT_CELL_OVERVOLTAGE) | FAULT_BIT(FAULT_CELL_UNDERVOLTAGE));
}

void pack_step(struct pack *pack, struct measurement *measurement, int64_t now_us,
               struct fault_events *events) {
        const struct pack_settings *settings = &pack->settings;
        double elapsed_s = fmin(seconds_from_us(now_us - pack->stepped_at_us), LONGEST_INTEGRATION_S);
        double moved_pct = 100 * moved_ah(measurement, elapsed_s) / settings->capacity_ah;
        struct symptom open_wire = diagnose_open_wire(measurement, &settings->protection);
        struct balancing_context balancing = balancing_context_of(pack, measurement, elapsed_s);
        struct symptom symptoms[FAULT_COUNT];

        pack->stepped_at_us = now_us;
        events->count = 0;
        discount_chip_trips(&pack->protection, &measurement->trips);
        diagnose(measurement, &settings->protection, settings->soc.rest_current_a, symptoms);
        symptoms[FAULT_OPEN_WIRE] = open_wire;
        count_balancing(pack, &balancing, symptoms);
        symptoms[FAULT_BATTERY_LOW] = low_battery_symptom(pack, measurement);
        symptoms[FAULT_CELL_RESISTANCE] = outlier_symptom(
                pack->soc.health.resistive, &settings->protection.faults[FAULT_CELL_RESISTANCE]);
        symptoms[FAULT_CELL_SELF_DISCHARGE] = outlier_symptom(
                pack->soc.health.leaky, &settings->protection.faults[FAULT_CELL_SELF_DISCHARGE]);
        symptoms[FAULT_CHARGE_LIMIT_IGNORED] = ignored_limit_symptom(pack, measurement->current_a);
        switching_diagnose(&pack->switching, &settings->precharge, &settings->protection, measurement, now_us,
                           symptoms);
        protection_step(&pack->protection, &settings->protection, symptoms, moved_pct, now_us, events);
        add_own_readings(events, measurement);
        switching_step(&pack->switching, &settings->precharge, measurement, blocked_paths(pack),
                       fault_set_opens(pack->protection.pending), now_us);

        estimate(pack, measurement, elapsed_s);
        limits_step(&pack->limits, &settings->limits, &settings->protection, measurement, &pack->switching,
                    soc_pack_pct(&pack->soc, settings->cells), soc_pack_sigma_pct(&pack->soc), elapsed_s);

        choose_balancing(pack, &balancing);
        pack->state = next_state(pack, measurement);
}

void pack_interrupt(struct pack *pack, struct measurement *measurement, int64_t now_us,
                    struct fault_events *events) {
        struct symptom symptoms[FAULT_COUNT];

        events->count = 0;
        discount_chip_trips(&pack->protection, &measurement->trips);
        diagnose(measurement, &pack->settings.protection, pack->settings.soc.rest_current_a, symptoms);
        protection_interrupt(&pack->protection, &pack->settings.protection, symptoms, now_us, events);
        switching_open(&pack->switching, blocked_paths(pack));
        if (pack->protection.active)
                pack->active.frequency_hz = 0;
}

void pack_remember(const struct pack *pack, struct pack_memory *memory) {
        memory->soc_cells = pack->soc.known ? pack->settings.cells : 0;
        memory->shown_known = pack->soc.known;
        memory->shown_pct = soc_pack_pct(&pack->soc, pack->settings.cells);
        memory->rated_ah = pack->settings.capacity_ah;
        memory->throughput = pack->soc.health.throughput;
        for (unsigned i = 0; i < memory->soc_cells; i++) {
                memory->cell_soc_pct[i] = soc_cell_pct(&pack->soc, i);
                memory->cell[i] = soc_remember_cell(&pack->soc, i);
                memory->wear[i] = health_remember_cell(&pack->soc.health, i);
        }
        memcpy(memory->surplus_ah, pack->balancing.surplus_ah, memory->soc_cells * sizeof(double));
        memcpy(memory->balanced_ah, pack->balanced_ah, memory->soc_cells * sizeof(double));
        protection_remember(&pack->protection, memory->faults);
        memcpy(memory->forbidden, pack->forbidden, sizeof(memory->forbidden));
        memory->stage = pack->limits.stage;
        memory->absorbed_s = pack->limits.absorbed_s;
}

const char *pack_state_name(enum pack_state state) {
        static const char *const names[] = { "starting", "fault", "idle", "charging", "discharging" };

        return names[state];
}

const struct cell_model *pack_cell_model(const struct pack_settings *settings) {
        return &settings->cell_model;
}
