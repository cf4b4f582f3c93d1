/* The control thread in real time. It sleeps as io/kernel.c does, with an eventfd for the ALERT line, and
 * is deaf for as long as the emulated buses would have kept it. */
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include "base/thread.h"
#include "bench.h"
#include "io/kernel.h"
#include "sim/random.h"

#define LONGEST_PEER_INTERVAL_US 10000

static struct {
        const struct io_ops *original;
        struct io_ops ops;
        int64_t interval_us, peer_interval_us, peer_due_us;
        int priority, timer_fd, edge_fd;
        bool alerts;
        pthread_t peer, raiser;
        atomic_bool measuring, stopping, refused;
        _Atomic int64_t edge_ns; /* 0 once answered */

        unsigned missed, peer_missed, unanswered;
        struct samples late_us, peer_late_us, host_us, wire_us, listening_us, total_us;
} run;

/* Each alert is a real trip of the emulated protector, and is then undone so that the next can be too. */
static struct {
        bool under_way, heard_at_once;
        void *simulator; /* a copy, with its chips */
        size_t simulator_bytes;
        struct scanner scanner;
        int64_t emulator_ns, tripped_at_us;
} alert;

static void take_priority(int priority) {
        const struct sched_param parameter = { .sched_priority = priority };

        if (run.priority > 0 && pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameter) != 0)
                atomic_store(&run.refused, true);
}

static void *run_peer(void *unused) {
        take_priority(run.priority);
        for (int64_t due_us = run.peer_due_us; !atomic_load(&run.stopping); due_us += run.peer_interval_us) {
                kernel_sleep_until(due_us);

                double late_us = (double) bench_now_ns() / 1000 - (double) due_us;
                samples_add(&run.peer_late_us, late_us);
                run.peer_missed += late_us >= (double) run.peer_interval_us;
        }
        return NULL;
}

/* Stands in for the interrupt, and so outranks the control thread. */
static void *run_raiser(void *unused) {
        uint64_t random = 1;

        take_priority(run.priority + 1);
        while (!atomic_load(&run.stopping)) {
                /* The driver sends a command again only after a scan has found the switch closed. */
                kernel_sleep_until(kernel_now_us() + run.interval_us +
                                   random_below(&random, (unsigned) run.interval_us));
                if (atomic_load(&run.edge_ns) != 0)
                        continue;
                atomic_store(&run.edge_ns, bench_now_ns());
                eventfd_write(run.edge_fd, 1);
        }
        return NULL;
}

static bool sleep_or_hear(int64_t deadline_us, bool listening) {
        struct itimerspec timer = { .it_value = { (time_t) (deadline_us / US_PER_S),
                                                  (long) (deadline_us % US_PER_S) * 1000 } };
        struct pollfd fds[] = { { .fd = run.edge_fd, .events = POLLIN },
                                { .fd = run.timer_fd, .events = POLLIN } };
        eventfd_t count;

        if (!listening) {
                kernel_sleep_until(deadline_us);
                return false;
        }
        timerfd_settime(run.timer_fd, TFD_TIMER_ABSTIME, &timer, NULL);
        poll(fds, COUNT_OF(fds), -1);
        return fds[0].revents && eventfd_read(run.edge_fd, &count) == 0;
}

static void begin_alert(struct io *io, struct gpio *edge) {
        const struct sim_action short_circuit = { .kind = SIM_INJECT, .defect = DEFECT_SHORT_CIRCUIT };
        int64_t began_ns = bench_now_ns();

        simulator_apply((struct simulator *) io, &short_circuit);
        bench_wait_unpaced(run.original, io, io_now_us(io) + US_PER_S, edge);
        count_take_command_us();
        alert.under_way = true;
        alert.tripped_at_us = io_now_us(io);
        alert.emulator_ns = bench_now_ns() - began_ns - count_emulator_ns();
}

static void add_alert(int64_t commanded_at_us) {
        int64_t emulator_ns = alert.emulator_ns + count_emulator_ns();
        double host_us = (double) (bench_now_ns() - atomic_load(&run.edge_ns) - emulator_ns) / 1000;
        double wire_us = (double) (commanded_at_us - alert.tripped_at_us);

        if (alert.heard_at_once) {
                samples_add(&run.host_us, host_us);
                samples_add(&run.listening_us, host_us + wire_us);
        }
        samples_add(&run.wire_us, wire_us);
        samples_add(&run.total_us, host_us + wire_us);
}

static void end_alert(struct io *io, struct scanner *scanner) {
        int64_t commanded_at_us = count_take_command_us();

        if (scanner->pack.switching.command[PATH_DISCHARGE] != SWITCH_OPEN)
                run.unanswered++;
        else if (commanded_at_us != NEVER)
                add_alert(commanded_at_us);
        memcpy(io, alert.simulator, alert.simulator_bytes);
        *scanner = alert.scanner;
        alert.under_way = false;
        atomic_store(&run.edge_ns, 0);
}

/* The peer wakes halfway between scans, so that neither waits for the other. */
static void start_measuring(const struct control *control) {
        run.peer_due_us = control->started_at_us + control->scanner.due_us + 5 * run.peer_interval_us / 2;
        if (thread_start(&run.peer, "peer", run_peer, NULL) < 0 ||
            (run.alerts && thread_start(&run.raiser, "raiser", run_raiser, NULL) < 0))
                abort();
        atomic_store(&run.measuring, true);
}

static void save_simulator(const struct simulator *simulator) {
        alert.simulator_bytes = sizeof(*simulator) + simulator_chip_bytes(&simulator->board);
        if (!alert.simulator)
                alert.simulator = malloc(alert.simulator_bytes);
        if (!alert.simulator)
                abort();
        memcpy(alert.simulator, simulator, alert.simulator_bytes);
}

/* Lets simulated time reach the deadline, and real time the end of what the buses were doing. */
static bool catch_up(struct io *io, int64_t deadline_us, struct gpio *edge) {
        const struct control *control = bench_control(io);
        int64_t free_at_us = control->started_at_us + io_now_us(io);
        bool alerted = bench_wait_unpaced(run.original, io, deadline_us, edge);

        if (run.alerts) {
                save_simulator((const struct simulator *) io);
                alert.scanner = control->scanner;
        }
        if (free_at_us > kernel_now_us())
                kernel_sleep_until(free_at_us);
        return alerted;
}

static bool wait_for_edge(struct io *io, int64_t deadline_us, struct gpio *edge) {
        struct control *control = bench_control(io);
        int64_t real_deadline_us = control->started_at_us + deadline_us;

        if (alert.under_way)
                end_alert(io, &control->scanner);
        else if (catch_up(io, deadline_us, edge))
                return true;

        bool already_raised = atomic_load(&run.edge_ns) != 0;
        if (sleep_or_hear(real_deadline_us, edge != NULL)) {
                alert.heard_at_once = !already_raised;
                begin_alert(io, edge);
                return true;
        }
        if (deadline_us != control->scanner.due_us || deadline_us < WARM_UP_US)
                return false;

        double late_us = (double) bench_now_ns() / 1000 - (double) real_deadline_us;
        samples_add(&run.late_us, late_us);
        run.missed += late_us >= (double) run.interval_us;
        if (!atomic_load(&run.measuring))
                start_measuring(control);
        return false;
}

void punctual_install(struct simulator *simulator, const struct config *config, bool alerts) {
        run.original = simulator->io.ops;
        run.ops = *run.original;
        run.ops.wait = wait_for_edge;
        run.interval_us = config->scan_interval_ms * US_PER_MS;
        run.peer_interval_us =
                run.interval_us < LONGEST_PEER_INTERVAL_US ? run.interval_us : LONGEST_PEER_INTERVAL_US;
        run.priority = (int) config->realtime_priority;
        run.alerts = alerts;
        run.timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
        run.edge_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
        if (run.timer_fd < 0 || run.edge_fd < 0)
                abort();
        simulator->io.ops = &run.ops;
}

void punctual_report(void) {
        atomic_store(&run.stopping, true);
        if (atomic_load(&run.measuring))
                pthread_join(run.peer, NULL);
        if (atomic_load(&run.measuring) && run.alerts)
                pthread_join(run.raiser, NULL);
        printf("missed %u\npeer_missed %u\nunanswered %u\nreal_time %d\n", run.missed, run.peer_missed,
               run.unanswered, run.priority > 0 && !atomic_load(&run.refused));
        samples_print(&run.late_us, "late_us");
        samples_print(&run.peer_late_us, "peer_late_us");
        samples_print(&run.host_us, "alert_host_us");
        samples_print(&run.wire_us, "alert_wire_us");
        samples_print(&run.listening_us, "alert_listening_us");
        samples_print(&run.total_us, "alert_us");
}
