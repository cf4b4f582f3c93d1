/* All that bmsd-mqtt reads from the broker, besides two fixed words. */
#include <math.h>

#include "fuzz.h"
#include "mqtt/claim.h"
#include "mqtt/command.h"
#include "mqtt/payloads.h"

/* Whatever is accepted can only restrict, and lapses. */
static void check_command(const uint8_t *data, size_t size) {
        struct restriction wanted;

        if (command_read(data, size, &wanted))
                return;

        bool lapses = wanted.left_s >= 1 && wanted.left_s <= MAX_RESTRICTION_S &&
                      wanted.left_s == floor(wanted.left_s);
        if (wanted.kind >= RESTRICTION_KIND_COUNT || !lapses || !isfinite(wanted.cap) || wanted.cap < 0)
                abort();
}

/* The rival's name goes into JSON, which must be valid UTF-8. */
static void check_claim(const uint8_t *data, size_t size) {
        struct claim claim;

        claim_init(&claim, 1, "host");
        claim_restart(&claim, 0);
        claim_hear(&claim, data, size, 0);

        json_auto_t *name = json_string(claim.rival_host);
        if (!name)
                abort();
}

static void check_discovery(const uint8_t *data, size_t size) {
        json_auto_t *old = json_loadb((const char *) data, size, 0, NULL);
        json_auto_t *new = json_pack("{s{}}", "components");

        json_decref(payload_removals(new, old));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        check_command(data, size);
        check_claim(data, size);
        check_discovery(data, size);
        return 0;
}
