#include <errno.h>
#include <mosquitto.h>
#include <string.h>
#include <time.h>

#include "bank/local.h"
#include "bank/remote.h"
#include "bank/service.h"
#include "base/usage.h"
#include "client/loop.h"
#include "mqtt/login.h"
#include "mqtt/payloads.h"

/* The bank stays off the bus until it has heard every pack, or for this long, so that a restart shows no
 * alarm and no fall of the energy totals. */
#define GATHERING_US (4 * US_PER_S)

struct program {
        struct login login;
        bool user_bus;
        struct bank bank;
        struct local_packs local;
        struct remote_packs *remote;
        struct bank_journal journal;
        struct service service;
        int64_t gathering_until_us;
};

static int add_pack(struct program *program, const char *name) {
        struct target target = { .pack = name };
        char id[ID_MAX];

        if (!program->login.address && target_settle(&target) >= 0)
                return EXIT_USAGE;
        id_from_name(id, name);

        int r = bank_add(&program->bank, id);
        if (r == -EEXIST)
                return usage_error("the pack %s is named twice", name);
        if (r < 0)
                return usage_error("a bank has at most %d packs", BANK_MAX_PACKS);
        return -1;
}

static int parse(struct program *program, int argc, char **argv) {
        struct command_option login_options[LOGIN_OPTION_ROWS];
        bool has_spare = false;
        const struct command_option options[] = {
                { "user", .help = "use the session bus instead of the system bus",
                  .flag = &program->user_bus },
                { "spare", .help = "keep to limits that hold even as any one pack drops out",
                  .flag = &has_spare },
                { "broker", 0, "HOST[:PORT]", "hear the packs by MQTT; port 1883, or 8883 with TLS",
                  .text = &program->login.address },
                { 0 },
        };
        const struct command_line line = {
                .operands = "ID...",
                .summary = "Show packs in parallel as one battery.",
                .see_also = "bmsd-bank(8)",
                .options = options,
                .shared_options = login_options,
        };

        login_init(&program->login, login_options);

        int status = command_line_parse(&line, &argc, &argv);
        if (status >= 0)
                return status;
        if (argc == 0)
                return usage_error("name the packs of the bank");
        bank_init(&program->bank, has_spare, loop_now_us());
        for (int i = 0; i < argc && status < 0; i++)
                status = add_pack(program, argv[i]);
        return status < 0 ? login_settle(&program->login) : status;
}

static int64_t wall_ms(void) {
        struct timespec now;

        clock_gettime(CLOCK_REALTIME, &now);
        return (int64_t) now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static int on_step(sd_event_source *timer, uint64_t due_us, void *data) {
        struct program *program = data;
        struct bank *bank = &program->bank;

        if (program->remote)
                remote_packs_tick(program->remote);
        bank_step(bank, loop_now_us());
        if (bank->live_count == bank->count)
                program->gathering_until_us = NEVER;
        if (bank->stepped_at_us >= program->gathering_until_us) {
                bank_journal_update(&program->journal, bank, wall_ms());
                service_update(&program->service, bank);
        }
        return loop_repeat(timer, due_us, BANK_STEP_MS * US_PER_MS);
}

static int start(struct program *program, sd_event *loop) {
        const struct login *login = &program->login;

        program->service =
                (struct service){ .loop = loop, .user_bus = program->user_bus, .journal = &program->journal };
        program->gathering_until_us = loop_now_us() + GATHERING_US;

        int r = loop_add_timer(loop, NULL, on_step, program);
        if (r < 0)
                return r;
        if (!login->address)
                return local_packs_start(&program->local, loop, &program->bank, program->user_bus);
        program->remote = remote_packs_new(loop, &program->bank, &login->broker, login->prefix);
        return program->remote ? 0 : -ENOMEM;
}

static int run(struct program *program) {
        CLEANUP(sd_event_unrefp) sd_event *loop = NULL;
        int r = loop_new(&loop);

        if (r >= 0)
                r = start(program, loop);

        int status = loop_run(loop, r);
        service_done(&program->service);
        remote_packs_free(program->remote);
        local_packs_done(&program->local);
        bank_done(&program->bank);
        return status;
}

int main(int argc, char **argv) {
        static struct program program;
        int status = parse(&program, argc, argv);

        if (status >= 0)
                return status;
        mosquitto_lib_init();
        status = run(&program);
        mosquitto_lib_cleanup();
        return status;
}
