/* Which of the publishers that want one ID may use it. Each says on a topic that it is there, and one that
 * has had the ID for less time than another keeps quiet. Nothing identifies a host well enough to do without
 * that: cloned SD cards share their name and machine id. No I/O. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#define INSTANCE_MAX 17
#define HOST_MAX 65

struct claim {
        char instance[INSTANCE_MAX]; /* random, for each run */
        char host[HOST_MAX];
        bool holds;
        bool has_rival;
        double held_s; /* in all */
        int64_t stepped_at_us, speak_at_us, take_at_us;
        char rival_instance[INSTANCE_MAX], rival_host[HOST_MAX];
};

void claim_init(struct claim *claim, uint64_t random, const char *host);

/* With each new connection. */
void claim_restart(struct claim *claim, int64_t now_us);

/* Returns true if the message is the first from that rival. */
bool claim_hear(struct claim *claim, const void *payload, size_t size, int64_t now_us);

/* Returns a message to publish, which the caller owns, or NULL. */
json_t *claim_step(struct claim *claim, int64_t now_us);
