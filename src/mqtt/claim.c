#include "mqtt/claim.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "base/utf8.h"
#include "client/explain.h"
#include "client/fields.h"

#define MAX_CLAIM_BYTES 512
/* For a holder to answer. */
#define FIRST_WAIT_US (1500 * US_PER_MS)
/* Longer than a holder takes to come back after a restart of its own or of the broker. */
#define RIVAL_WAIT_US (120 * US_PER_S)
#define ASK_AGAIN_US (10 * US_PER_S)
#define NOT_DUE INT64_MAX

static void copy_text(char *target, size_t size, const char *text) {
        snprintf(target, size, "%s", text);
        text_make_valid(target);
        make_printable(target);
}

void claim_init(struct claim *claim, uint64_t random, const char *host) {
        *claim = (struct claim){ .speak_at_us = NOT_DUE, .take_at_us = NOT_DUE };
        snprintf(claim->instance, sizeof(claim->instance), "%016" PRIx64, random);
        copy_text(claim->host, sizeof(claim->host), host);
}

void claim_restart(struct claim *claim, int64_t now_us) {
        claim->holds = false;
        claim->stepped_at_us = claim->speak_at_us = now_us;
        claim->take_at_us = now_us + (claim->has_rival ? RIVAL_WAIT_US : FIRST_WAIT_US);
}

/* One that has only ever given way goes on doing so when the holder is restarted. */
static double seniority_s(const struct claim *claim) {
        return claim->has_rival && claim->held_s == 0 ? -1 : claim->held_s;
}

static bool is_senior(const struct claim *claim, const json_t *other) {
        double other_s = field_number(other, "held_s");

        if (other_s != seniority_s(claim))
                return seniority_s(claim) > other_s;
        return strcmp(claim->instance, field_text(other, "instance")) < 0;
}

bool claim_hear(struct claim *claim, const void *payload, size_t size, int64_t now_us) {
        json_auto_t *other = size <= MAX_CLAIM_BYTES ? json_loadb(payload, size, 0, NULL) : NULL;
        char instance[INSTANCE_MAX];

        copy_text(instance, sizeof(instance), field_text(other, "instance"));
        if (!instance[0] || strcmp(instance, claim->instance) == 0 || isnan(field_number(other, "held_s")))
                return false;
        if (is_senior(claim, other)) {
                claim->speak_at_us = now_us;
        } else {
                claim->holds = false;
                claim->has_rival = true;
                claim->speak_at_us = now_us + ASK_AGAIN_US;
                claim->take_at_us = now_us + RIVAL_WAIT_US;
        }

        bool is_new = strcmp(instance, claim->rival_instance) != 0;
        memcpy(claim->rival_instance, instance, sizeof(instance));
        copy_text(claim->rival_host, sizeof(claim->rival_host), field_text(other, "host"));
        return is_new;
}

json_t *claim_step(struct claim *claim, int64_t now_us) {
        if (claim->holds)
                claim->held_s += seconds_from_us(now_us - claim->stepped_at_us);
        claim->stepped_at_us = now_us;
        if (!claim->holds && now_us >= claim->take_at_us) {
                claim->holds = true;
                claim->has_rival = false;
                claim->speak_at_us = now_us;
        }
        if (now_us < claim->speak_at_us)
                return NULL;
        claim->speak_at_us = claim->holds ? NOT_DUE : now_us + ASK_AGAIN_US;
        return json_pack("{ss ss sf}", "instance", claim->instance, "host", claim->host, "held_s",
                         seniority_s(claim));
}
