#include "daemon/control.h"

#include <math.h>

#include "base/thread.h"
#include "daemon/simulated_host.h"
#include "io/kernel.h"

#define QUEUED_EVENTS 512
#define CATCH_UP_US 200
#define CLOCK_CHECK_SCANS 256

static void calibrate(struct scanner *scanner, const struct calibration *calibration) {
        const struct correction *current = &scanner->corrections[0];
        struct correction before = *current;

        scanner_calibrate(scanner, calibration);
        if (current->gain != before.gain || current->offset != before.offset)
                soc_forget_sensor(&scanner->pack.soc);
}

static void carry_out(struct control *control, struct command *command) {
        struct pack *pack = &control->scanner.pack;

        switch (command->kind) {
        case COMMAND_RELOAD:
                scanner_reconfigure(&control->scanner, command->config);
                control->record_due_us = 0;
                command->wear_change = pack->wear_change;
                break;
        case COMMAND_CLEAR_FAULTS:
                command->still_present = protection_clear(&pack->protection);
                break;
        case COMMAND_RESTRICT:
                command->outcome = restrictions_add(&pack->restrictions, &command->restriction);
                break;
        case COMMAND_LIFT_RESTRICTIONS:
                pack->restrictions = (struct restrictions){ 0 };
                break;
        case COMMAND_ALLOW:
                pack->forbidden[command->path] = !command->allow;
                break;
        case COMMAND_CALIBRATE:
                calibrate(&control->scanner, command->calibration);
                break;
        case COMMAND_RESET_CELL:
                soc_reset_cell(&pack->soc, command->cell - 1);
                pack->balancers.passive.surplus_ah[command->cell - 1] = 0;
                break;
        case COMMAND_SET_SOC:
                command->too_early = !soc_set_pct(&pack->soc, command->soc_pct);
                break;
        case COMMAND_SIMULATE:
                simulator_apply(control->simulation.simulator, &command->action);
                break;
        }
}

static bool history_is_due(struct control *control, int64_t scan_due_us) {
        int64_t interval_us = control->scanner.config.history.interval_ms * US_PER_MS;
        int64_t late_us = scan_due_us - control->record_due_us;

        if (late_us < 0)
                return false;
        control->record_due_us = (late_us < interval_us ? control->record_due_us : scan_due_us) + interval_us;
        return true;
}

static void record_scan(struct control *control, int64_t scan_due_us) {
        const struct scanner *scanner = &control->scanner;
        const struct measurement *measurement = &scanner->latest;
        bool in_history = history_is_due(control, scan_due_us);
        struct record *record = store_draft_record(control->store);

        for (unsigned i = 0; i < scanner->event_count; i++)
                if (scanner->events[i].fault.kind == EVENT_FAULT_RAISED)
                        control->unrecorded_trips |= FAULT_BIT(scanner->events[i].fault.fault);
        if (!record)
                return;
        *record = (struct record){
                .time_ms = scanner->measured_at_ms,
                .monotonic_us = scanner->measured_at_us,
                .raised = control->unrecorded_trips,
                .in_history = in_history,
                .contact = { measurement->contact[PATH_CHARGE], measurement->contact[PATH_DISCHARGE] },
                .voltage_v = extremes_of(measurement->cell_v, measurement->cells).sum,
                .current_a = measurement->current_a,
                .balancer_hz = scanner->pack.balancers.active.frequency_hz,
                .soc_pct = soc_pack_pct(&scanner->pack.soc, measurement->cells),
        };
        for (unsigned i = 0; i < measurement->cells; i++)
                record->values[i] =
                        (struct record_value){ .value = (float) measurement->cell_v[i],
                                               .bleeding = scanner->pack.balancers.passive.bleeding[i],
                                               .balanced_ah =
                                                       (float) scanner->pack.balancers.balanced_ah[i] };
        for (unsigned i = 0; i < measurement->sensors; i++)
                record->values[measurement->cells + i].value = (float) measurement->temperature_c[i];
        control->unrecorded_trips = 0;
        store_post_record(control->store);
}

static void save_state(struct control *control) {
        struct saved_state *state = store_draft_state(control->store);

        if (control->scanner.scan_count % CLOCK_CHECK_SCANS == 1)
                control->clock_synchronised =
                        control->scanner.io->ops->wall_is_synchronised(control->scanner.io);
        state->clock_synchronised = control->clock_synchronised;
        state->time_ms = control->scanner.measured_at_ms;
        state->simulated = control->simulation.simulator != NULL;
        pack_remember(&control->scanner.pack, &state->pack);
        store_post_state(control->store);
}

static void post_snapshot(struct control *control) {
        snapshot_take(mailbox_draft(&control->snapshots), &control->scanner, control->simulation.simulator,
                      store_dropped(control->store));
        mailbox_post(&control->snapshots);
}

static void run_cycle(struct control *control) {
        struct scanner *scanner = &control->scanner;
        struct command commands[MAX_COMMANDS];
        unsigned count = 0;

        scanner_wait(scanner);
        for (; count < MAX_COMMANDS && ring_pop(&control->commands, &commands[count]) == 0; count++)
                carry_out(control, &commands[count]);

        int64_t due_us = scanner->due_us;
        scanner->storage_failed = store_is_failing(control->store);
        scanner_scan(scanner);

        /* In this order, whoever hears of an event or an answer finds the state that goes with it. */
        record_scan(control, due_us);
        save_state(control);
        post_snapshot(control);
        for (unsigned i = 0; i < scanner->event_count; i++)
                ring_push(&control->events, &scanner->events[i]);
        for (unsigned i = 0; i < count; i++) {
                commands[i].latch_version = store_latch_version(control->store);
                ring_push(&control->answers, &commands[i]);
        }
        doorbell_ring(&control->news);
}

static bool queues_are_filling(struct control *control) {
        return store_is_behind(control->store) || ring_room(&control->events) < QUEUED_EVENTS;
}

/* Holds simulated time back: to the chosen speed, and at any speed but real time's to what the other
 * threads can take, so that nothing is dropped. */
static void pace(void *context) {
        struct control *control = context;
        const struct simulation *simulation = &control->simulation;

        if (isfinite(simulation->speed))
                kernel_sleep_until(
                        control->started_at_us +
                        (int64_t) ((double) simulation->simulator->plant.now_us / simulation->speed));
        if (simulation->speed <= 1)
                return;
        while (!atomic_load(&control->stopping) && queues_are_filling(control))
                kernel_sleep_until(kernel_now_us() + CATCH_UP_US);
}

static void step_simulated_host(struct control *control) {
        const struct simulated_host host = { .pack = &control->scanner.pack,
                                             .state_dir = control->simulation.state_dir,
                                             .stopping = &control->stopping };

        control->lost_power = !simulated_host_step(&host, control->simulation.simulator);
}

static bool goes_on(struct control *control) {
        if (control->lost_power || control->scanner.due_us > control->simulation.ends_at_us)
                return false;
        return !atomic_load(&control->stopping) || scanner_wind_down(&control->scanner);
}

static void *run(void *argument) {
        struct control *control = argument;
        struct scanner *scanner = &control->scanner;

        while (goes_on(control)) {
                run_cycle(control);
                if (control->simulation.simulator)
                        step_simulated_host(control);
        }
        control->stop_result = board_stop(scanner->board, scanner->config.board.on_stop);
        atomic_store(&control->finished, true);
        doorbell_ring(&control->news);
        return NULL;
}

int control_start(struct control *control, struct store *store, const struct simulation *simulation) {
        int r = ring_init(&control->commands, sizeof(struct command), MAX_COMMANDS);

        if (r == 0)
                r = ring_init(&control->answers, sizeof(struct command), MAX_COMMANDS);
        if (r == 0)
                r = ring_init(&control->events, sizeof(struct timed_event), QUEUED_EVENTS);
        if (r == 0)
                r = mailbox_init(&control->snapshots, sizeof(struct snapshot));
        if (r == 0)
                r = doorbell_init(&control->news);
        if (r < 0)
                return r;

        control->store = store;
        control->simulation = *simulation;
        control->started_at_us = kernel_now_us();
        control->record_due_us = control->scanner.due_us;
        if (simulation->simulator) {
                simulation->simulator->on_waited = pace;
                simulation->simulator->context = control;
                simulation->simulator->plant.load.advice = &control->scanner.pack.limits;
        }
        post_snapshot(control);
        r = thread_start(&control->thread, "control", run, control);
        control->started = r == 0;
        return r;
}

void control_stop(struct control *control) {
        if (!control->started)
                return;
        atomic_store(&control->stopping, true);
        pthread_join(control->thread, NULL);
        control->started = false;
}

void control_done(struct control *control) {
        scanner_close(&control->scanner);
        doorbell_done(&control->news);
        mailbox_done(&control->snapshots);
        ring_done(&control->events);
        ring_done(&control->answers);
        ring_done(&control->commands);
}
