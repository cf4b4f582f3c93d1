/* Keeps the session bus's bmsd busy with GetAll until SIGTERM, and prints how many it answered. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <systemd/sd-bus.h>

#include "base/bus_names.h"

#define CALLS_IN_FLIGHT 64
#define WAIT_US 100000

struct flood {
        unsigned in_flight;
        unsigned long answered;
};

static volatile sig_atomic_t stopping;

static void on_signal(int number) {
        stopping = 1;
}

static int on_reply(sd_bus_message *reply, void *data, sd_bus_error *error) {
        struct flood *flood = data;

        flood->in_flight--;
        flood->answered += !sd_bus_message_is_method_error(reply, NULL);
        return 0;
}

int main(void) {
        struct flood flood = { 0 };
        sd_bus *bus = NULL;
        int r = sd_bus_open_user(&bus);

        signal(SIGTERM, on_signal);
        while (r >= 0 && !stopping) {
                for (; r >= 0 && flood.in_flight < CALLS_IN_FLIGHT; flood.in_flight++)
                        r = sd_bus_call_method_async(bus, NULL, BUS_NAME, PACK_PATH,
                                                     "org.freedesktop.DBus.Properties", "GetAll", on_reply,
                                                     &flood, "s", PACK_INTERFACE);
                if (r >= 0)
                        r = sd_bus_process(bus, NULL);
                if (r == 0)
                        sd_bus_wait(bus, WAIT_US);
        }
        printf("answered %lu\n", flood.answered);
        sd_bus_close_unref(bus);
        return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
