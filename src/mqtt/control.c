#include "mqtt/control.h"

#include "base/bus_names.h"
#include "mqtt/command.h"

/* Half of what bmsd queues for a scan, so that a flood leaves room for the owner. */
#define MAX_PENDING 8

static int on_reply(sd_bus_message *reply, void *data, sd_bus_error *unused) {
        const struct control *control = data;
        const sd_bus_error *error = sd_bus_message_get_error(reply);

        if (!error)
                control->on_result(control->context, NULL);
        else
                control->on_result(control->context, error->message ? error->message : error->name);
        return 0;
}

/* This runs even if the bus goes before it replies. */
static void on_call_ended(void *data) {
        struct control *control = data;

        control->pending--;
}

static const char *submit(struct control *control, const struct restriction *wanted) {
        sd_bus_slot *call = NULL;

        /* A stopped bmsd would carry it out whenever it woke. */
        if (!watch_status(control->watch))
                return watch_problem(control->watch);
        if (control->pending == MAX_PENDING)
                return "too many commands are waiting for bmsd";
        if (sd_bus_call_method_async(watch_bus(control->watch), &call, watch_bus_name(control->watch),
                                     PACK_PATH, PACK_INTERFACE, "Restrict", on_reply, control, "sdu",
                                     restriction_facts[wanted->kind].name, wanted->cap,
                                     (uint32_t) wanted->left_s) < 0)
                return "bmsd cannot be reached";
        control->pending++;
        sd_bus_slot_set_destroy_callback(call, on_call_ended);
        sd_bus_slot_set_floating(call, true);
        sd_bus_slot_unref(call);
        return NULL;
}

void control_take(struct control *control, const void *payload, size_t size, bool retained) {
        struct restriction wanted;
        /* It would come again with every connection, and so never lapse. */
        const char *problem = "a retained command is ignored; publish it without the retain flag";

        if (!retained)
                problem = command_read(payload, size, &wanted);
        if (!problem)
                problem = submit(control, &wanted);
        if (problem)
                control->on_result(control->context, problem);
}
