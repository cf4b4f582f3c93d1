/* Plays the owner, systemd and the storage around the daemon, and runs a trial to its end. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "daemon/describe.h"
#include "judge.h"

#define RESTART_S 1.0
#define BOOT_S 10.0
#define SETTLED_S 8.0
/* The longest that bmsd backs off by itself, beyond the configured release delays. */
#define RECOVERY_S 1100.0

struct host {
        struct judge judge;
        struct rig *rig;
        struct trial *trial;
        bool verbose, helping;
};

static double now_s(const struct host *host) {
        return seconds_from_us(host->rig->plant->now_us);
}

static void say(const struct host *host, const char *what) {
        if (host->verbose)
                printf("%8.2f s  host: %s\n", now_s(host), what);
}

static void after_scan(struct rig *rig, void *context) {
        struct host *host = (struct host *) context;
        struct event event;

        for (unsigned i = 0; host->verbose && i < rig->scanner.event_count; i++) {
                describe_fault_event(&rig->scanner.events[i], &event);
                printf("%8.2f s  %s: %s\n", now_s(host), event.name, event.message);
        }
        judge_scan(&host->judge);
}

static void start(struct host *host) {
        rig_start(host->rig, 0);
        host->judge.daemon_runs = true;
        host->judge.started_at_s = now_s(host);
        harms_restart(&host->judge);
        memset(host->judge.trips, 0, sizeof(host->judge.trips));
        /* The first scan may come before the first tick. */
        judge_tick(host->rig, &host->judge);
}

/* What bmsd told to stop must have stopped, if it could be reached. */
static void judge_stopped(struct host *host) {
        struct judge *judge = &host->judge;
        const struct plant *plant = host->rig->plant;

        if (host->trial->defect_count > 0 && now_s(host) < host->trial->calm_from_s + 1 + RESTART_S)
                return;
        if (judge->config->board.on_stop == STOP_OPEN && rig_open_paths(host->rig) != OPENS_BOTH)
                judge_convict(judge, HAZARD_LEFT_ON, "a switch is closed");
        /* A protector that is left to hold its FETs finishes its own precharge. */
        bool chip_precharges = judge->config->board.on_stop == STOP_HOLD &&
                               !judge->config->board.lines[LINE_PRECHARGE_COIL].present;
        if ((plant->precharge_on && !chip_precharges) || plant->balancer_running ||
            plant->accessories.heater_on || rig_bleeding_count(host->rig) > 0)
                judge_convict(judge, HAZARD_LEFT_ON, "the precharge, a balancer or the heater is on");
}

static void spoil_storage(struct host *host) {
        struct trial *trial = host->trial;

        if (trial->storage_fault == STORAGE_HISTORY_DAMAGED)
                rig_damage_files(host->rig, "history.db");
        if (trial->storage_fault == STORAGE_HISTORY_DELETED)
                rig_delete_files(host->rig, "history.db*");
        if (trial->storage_fault == STORAGE_ALL_DAMAGED) {
                rig_damage_files(host->rig, "*");
                host->judge.latches_damaged = true;
                judge_sentence(&host->judge, OPENS_BOTH, HAZARD_LATCH_LOST);
        }
        trial->storage_fault = STORAGE_SOUND;
}

static void stop(struct host *host) {
        host->judge.stopping = true;
        rig_stop(host->rig);
        host->judge.daemon_runs = false;
        rig_idle(host->rig, 0.05);
        host->judge.stopping = false;
        judge_stopped(host);
}

/* systemd runs bmsd --safe-state after it. */
static void crash(struct host *host) {
        rig_kill(host->rig);
        host->judge.daemon_runs = false;
        rig_idle(host->rig, 0.05);
        rig_safe_state(host->rig);
        rig_idle(host->rig, 0.05);
        judge_stopped(host);
}

static void restart(struct host *host) {
        spoil_storage(host);
        rig_idle(host->rig, RESTART_S);
        start(host);
}

static void set_ban(struct host *host, enum path path, bool banned) {
        struct judge *judge = &host->judge;

        host->rig->pack->forbidden[path] = judge->banned[path] = banned;
        *(banned ? &judge->banned_at_s[path] : &judge->allowed_at_s[path]) = now_s(host);
}

static void carry_out(struct host *host, enum host_action action) {
        say(host, host_action_name(action));
        switch (action) {
        case HOST_RELOAD:
                scanner_reconfigure(&host->rig->scanner, &host->trial->reloaded);
                break;
        case HOST_FORBID_CHARGE:
        case HOST_ALLOW_CHARGE:
                set_ban(host, PATH_CHARGE, action == HOST_FORBID_CHARGE);
                break;
        case HOST_FORBID_DISCHARGE:
        case HOST_ALLOW_DISCHARGE:
                set_ban(host, PATH_DISCHARGE, action == HOST_FORBID_DISCHARGE);
                break;
        case HOST_CLEAR_FAULTS:
                protection_clear(&host->rig->pack->protection);
                latches_cleared(&host->judge);
                /* The owner was told that any ban is lost with the file. */
                for (enum path path = 0; host->judge.latches_damaged && path < PATH_COUNT; path++)
                        host->judge.banned[path] = host->rig->pack->forbidden[path];
                break;
        case HOST_STOP:
                stop(host);
                restart(host);
                break;
        case HOST_CRASH:
                crash(host);
                restart(host);
                break;
        default:
                break;
        }
}

/* Returns whether the host came back. Once all is calm, its owner tries a charger. */
static bool sit_out_power_cut(struct host *host) {
        struct rig *rig = host->rig;
        double give_up_s = fmax(now_s(host), host->trial->calm_from_s) + 3 * BOOT_S;

        say(host, "has lost its supply");
        rig_kill(rig);
        host->judge.daemon_runs = false;
        for (double powered_s = 0; powered_s < BOOT_S;) {
                if (now_s(host) > give_up_s)
                        return false;
                if (now_s(host) > host->trial->calm_from_s)
                        rig_set_current(rig, rig->config.pack.capacity_ah / 200);
                rig_idle(rig, 0.1);
                powered_s = plant_host_has_power(rig->plant) ? powered_s + 0.1 : 0;
        }
        say(host, "has booted");
        /* Its watchdog may have opened the FETs meanwhile. */
        host->judge.outages.excused = OPENS_BOTH;
        start(host);
        return true;
}

static double recovery_time_s(const struct host *host) {
        double longest_s = 0;

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
                const struct fault_settings *settings = &host->rig->config.pack.protection.faults[fault];
                unsigned raised = host->rig->raised[fault];
                double doublings = settings->max_trips > 0 ? fmin(raised - 1.0, 10) : 0;

                if (raised > 0)
                        longest_s = fmax(longest_s, settings->release_delay_ms / 1000.0 * exp2(doublings));
        }
        return 2 * longest_s + RECOVERY_S;
}

/* With one contactor, a pack that may go only one way must still be let go that way. */
static bool accepts_help(struct host *host, unsigned excused) {
        enum path path = excused == OPENS_CHARGE ? PATH_DISCHARGE : PATH_CHARGE;
        double helping_a = host->rig->config.pack.capacity_ah / 25;

        if (!host->helping)
                rig_set_current(host->rig, path == PATH_CHARGE ? helping_a : -helping_a);
        host->helping = true;
        return plant_conducts(host->rig->plant, path);
}

static bool has_recovered(struct host *host) {
        struct judge *judge = &host->judge;

        if (now_s(host) < fmax(host->trial->calm_from_s, judge->started_at_s) + SETTLED_S)
                return false;

        unsigned excused = outages_lasting_excuses(judge);
        if (!(rig_open_paths(host->rig) & ~excused) && (!host->trial->one_contactor || excused == 0))
                return true;
        if (host->trial->one_contactor && (judge->latched || excused == OPENS_BOTH))
                return true;
        if (host->trial->one_contactor && excused != 0 && accepts_help(host, excused))
                return true;
        if (now_s(host) > host->trial->calm_from_s + recovery_time_s(host))
                judge_convict(judge, HAZARD_NO_RECOVERY, "a path stays open after repair");
        return false;
}

static void tick(struct rig *rig, void *context) {
        struct host *host = context;

        judge_tick(rig, &host->judge);
}

void trial_run(struct trial *trial, struct outcome *outcome, bool verbose) {
        struct host host = { .rig = trial->rig, .trial = trial, .verbose = verbose };
        struct rig *rig = trial->rig;

        judge_init(&host.judge, trial, outcome);
        rig->on_tick = tick;
        rig->on_scan = after_scan;
        rig->context = &host;
        if (trial->storage_fault != STORAGE_SOUND)
                rig_use_storage(rig);
        start(&host);
        while (outcome->hazard == HAZARD_COUNT && !has_recovered(&host)) {
                rig_scan(rig);
                if (!plant_host_has_power(rig->plant) && !sit_out_power_cut(&host))
                        break;
                for (enum host_action action;
                     (action = simulator_take_host_action(rig->simulator)) != HOST_ACTION_COUNT;)
                        carry_out(&host, action);
        }
        if (host.judge.daemon_runs)
                stop(&host);
        else if (!trial->warned_of_host_supply)
                judge_convict(&host.judge, HAZARD_NO_RECOVERY,
                              "the host stays off, and the config check did not warn of it");
        outcome->raised = rig->ever_raised;
        rig->on_tick = rig->on_scan = NULL;
}
