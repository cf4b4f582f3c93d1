#include "daemon/requests.h"

#include <errno.h>
#include <string.h>

#include "base/bus_names.h"
#include "daemon/describe.h"
#include "daemon/notify.h"
#include "io/kernel.h"

/* Well within the 25 s after which a D-Bus client gives up. */
#define SAVE_PATIENCE_US (10 * US_PER_S)
#define SAVE_POLL_US (10 * US_PER_MS)

int requests_submit(struct manager *manager, struct command command, sd_bus_message *call,
                    sd_bus_error *error) {
        if (manager->commands_out == MAX_COMMANDS)
                return sd_bus_error_set_const(error, SD_BUS_ERROR_LIMITS_EXCEEDED,
                                              "too many requests are waiting for the next scan");
        command.caller = sd_bus_message_ref(call);
        ring_push(&manager->control.commands, &command);
        manager->commands_out++;
        return 1;
}

static void accept_config(struct manager *manager, const struct config *config, const char *warnings) {
        char *old_warnings = manager->config_warnings;

        manager->config = *config;
        /* The new text first, so that its address differs and D-Bus announces it. */
        manager->config_warnings = warnings ? strdup(warnings) : NULL;
        manager->view.config_warnings = manager->config_warnings;
        free(old_warnings);
        config_in_force_remember(manager->options, manager->options->config);
}

int requests_reload(struct manager *manager, sd_bus_message *call, sd_bus_error *error) {
        CLEANUP(diagnostics_done) struct diagnostics diagnostics = { 0 };
        struct config *config = malloc(sizeof(*config));

        if (!config)
                return -ENOMEM;
        notify_reloading(manager);

        int r = config_load(manager->options->config, &manager->config, config, &diagnostics);
        if (diagnostics.text)
                log_message(r < 0 ? LOG_ERR : LOG_WARNING, "%s", diagnostics.text);
        if (r < 0)
                r = sd_bus_error_set(error, ERROR_BAD_CONFIG, diagnostics.text);
        else
                r = requests_submit(manager, (struct command){ .kind = COMMAND_RELOAD, .config = config },
                                    call, error);
        if (r >= 0) {
                accept_config(manager, config, diagnostics.text);
                return r;
        }
        config_in_force_note_refusal(manager->options);
        journal_add_info(&manager->journal, manager->view.time_ms, "reload_refused",
                         "the reload was refused, and the old settings stay in force");
        notify_reloaded(manager);
        free(config);
        return r;
}

static const char *activity_of(enum path path) {
        return path == PATH_CHARGE ? "charging" : "discharging";
}

static const char *permission_of(const struct command *command) {
        return command->allow ? "allowed" : "forbidden";
}

/* Automation renews its restrictions often, so only one that changes something is an event. */
static void record_restriction(struct journal *journal, int64_t now_ms, const struct command *command) {
        const struct restriction *restriction = &command->restriction;
        const struct restriction_facts *facts = &restriction_facts[restriction->kind];

        if (command->outcome != RESTRICTION_TIGHTENS)
                return;
        if (facts->unit)
                journal_add_info(journal, now_ms, "restricted", "%s is capped at %g %s for %.0f s by request",
                                 facts->name, restriction->cap, facts->unit, restriction->left_s);
        else
                journal_add_info(journal, now_ms, "restricted", "%s holds for %.0f s by request", facts->name,
                                 restriction->left_s);
}

static void record(struct manager *manager, const struct command *command) {
        static const char *const names[PATH_COUNT][2] = {
                [PATH_CHARGE] = { "charge_forbidden", "charge_allowed" },
                [PATH_DISCHARGE] = { "discharge_forbidden", "discharge_allowed" },
        };
        struct journal *journal = &manager->journal;
        int64_t now_ms = manager->view.time_ms;

        switch (command->kind) {
        case COMMAND_RELOAD:
                journal_add_info(journal, now_ms, "reloaded", "reloaded %s", manager->options->config);
                journal_add_wear_change(journal, now_ms, command->wear_change);
                notify_reloaded(manager);
                break;
        case COMMAND_CLEAR_FAULTS:
                journal_add_info(journal, now_ms, "latches_cleared",
                                 "cleared the latches of the faults whose cause has gone");
                break;
        case COMMAND_CALIBRATE:
                journal_add_info(journal, now_ms, "calibrated", "the calibration was changed");
                break;
        case COMMAND_RESTRICT:
                record_restriction(journal, now_ms, command);
                break;
        case COMMAND_ALLOW:
                journal_add_info(journal, now_ms, names[command->path][command->allow],
                                 "%s is now %s by request", activity_of(command->path),
                                 permission_of(command));
                break;
        case COMMAND_RESET_CELL:
                journal_add_info(journal, now_ms, "cell_reset",
                                 "what was learned of cell %u was forgotten by request", command->cell);
                break;
        case COMMAND_SET_SOC:
                if (!command->too_early)
                        journal_add_info(journal, now_ms, "soc_set",
                                         "the state of charge was set to %g %% by request", command->soc_pct);
                break;
        case COMMAND_SIMULATE:
        case COMMAND_LIFT_RESTRICTIONS:
                break;
        }
}

static void discard(struct manager *manager, struct command *command) {
        sd_bus_message_unref(command->caller);
        free(command->config);
        free(command->calibration);
        manager->commands_out--;
}

static void reply(const struct command *command) {
        char faults[1024];

        if (!command->caller)
                return;
        if (command->outcome == RESTRICTION_NO_ROOM)
                sd_bus_reply_method_errorf(command->caller, SD_BUS_ERROR_LIMITS_EXCEEDED,
                                           "%d restrictions of this kind are in force already",
                                           MAX_RESTRICTIONS);
        else if (command->still_present)
                sd_bus_reply_method_errorf(command->caller, ERROR_CAUSE_PRESENT,
                                           "not cleared, because the cause is still present: %s",
                                           describe_faults(command->still_present, faults, sizeof(faults)));
        else if (command->too_early)
                sd_bus_reply_method_errorf(command->caller, SD_BUS_ERROR_FAILED,
                                           "not set, because no scan has read every cell yet");
        else
                sd_bus_reply_method_return(command->caller, NULL);
}

static const char *why_not_saved(int error) {
        if (error == -EINPROGRESS)
                return "the disk does not answer";
        if (error == -EBADMSG)
                return "the latch file is unreadable until bmsctl clear-faults";
        return strerror(-error);
}

/* Returns false while the ban is still being written. */
static bool reply_to_ban(struct manager *manager, const struct unsaved_ban *ban) {
        const struct command *command = &ban->command;
        int r = store_latch_result(manager->store, command->latch_version);

        if (r == -EINPROGRESS && kernel_now_us() < ban->give_up_at_us)
                return false;
        if (r == 0)
                reply(command);
        else
                sd_bus_reply_method_errorf(
                        command->caller, ERROR_NOT_SAVED,
                        "%s is now %s, but that was not saved (%s), so a restart may undo it",
                        activity_of(command->path), permission_of(command), why_not_saved(r));
        return true;
}

static void reply_to_bans(struct manager *manager) {
        unsigned kept = 0;

        for (unsigned i = 0; i < manager->unsaved_count; i++) {
                struct unsaved_ban *ban = &manager->unsaved[i];

                if (reply_to_ban(manager, ban))
                        discard(manager, &ban->command);
                else
                        manager->unsaved[kept++] = *ban;
        }
        manager->unsaved_count = kept;
}

void requests_answer(struct manager *manager, uint32_t answers) {
        struct ring *ring = &manager->control.answers;
        struct command command;

        while (ring_tail(ring) != answers && ring_pop(ring, &command) == 0) {
                record(manager, &command);
                if (command.kind == COMMAND_ALLOW && command.caller) {
                        manager->unsaved[manager->unsaved_count++] =
                                (struct unsaved_ban){ command, kernel_now_us() + SAVE_PATIENCE_US };
                        continue;
                }
                reply(&command);
                discard(manager, &command);
        }
        reply_to_bans(manager);
}

void requests_finish(struct manager *manager) {
        struct command command;

        while (ring_pop(&manager->control.commands, &command) == 0)
                discard(manager, &command);
        while (manager->unsaved_count > 0) {
                kernel_sleep_until(kernel_now_us() + SAVE_POLL_US);
                reply_to_bans(manager);
        }
}
