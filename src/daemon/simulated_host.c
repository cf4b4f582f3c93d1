#include "daemon/simulated_host.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/cleanup.h"

/* As a failing card would, in the file's header. */
static void damage_history(const char *directory) {
        static const char garbage[16] = "damaged on test";
        CLEANUP(freep) char *path = NULL;

        if (asprintf(&path, "%s/history.db", directory) < 0) {
                path = NULL;
                return;
        }

        /* Never closed, since that would drop SQLite's locks on the file. */
        static int fd = -1;
        if (fd < 0)
                fd = open(path, O_WRONLY | O_CLOEXEC);
        if (fd >= 0 && pwrite(fd, garbage, sizeof(garbage), 0) < 0)
                perror(path);
}

static void carry_out(const struct simulated_host *host, enum host_action action) {
        struct pack *pack = host->pack;

        switch (action) {
        case HOST_FORBID_CHARGE:
        case HOST_ALLOW_CHARGE:
                pack->forbidden[PATH_CHARGE] = action == HOST_FORBID_CHARGE;
                break;
        case HOST_FORBID_DISCHARGE:
        case HOST_ALLOW_DISCHARGE:
                pack->forbidden[PATH_DISCHARGE] = action == HOST_FORBID_DISCHARGE;
                break;
        case HOST_CLEAR_FAULTS:
                protection_clear(&pack->protection);
                break;
        case HOST_DAMAGE_HISTORY:
                damage_history(host->state_dir);
                break;
        case HOST_RELOAD:
                kill(getpid(), SIGHUP);
                break;
        case HOST_STOP:
                atomic_store(host->stopping, true);
                break;
        case HOST_CRASH:
                kill(getpid(), SIGKILL);
                break;
        case HOST_ACTION_COUNT:
                break;
        }
}

bool simulated_host_step(const struct simulated_host *host, struct simulator *simulator) {
        for (enum host_action action; (action = simulator_take_host_action(simulator)) != HOST_ACTION_COUNT;)
                carry_out(host, action);
        return plant_host_has_power(&simulator->plant);
}
