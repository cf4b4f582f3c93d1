/* What bmsd-mqtt publishes. No I/O. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#define ID_MAX 64
#define PREFIX_MAX 128
#define TOPIC_MAX (PREFIX_MAX + ID_MAX + 32)

struct topics {
        char id[ID_MAX];
        char availability[TOPIC_MAX], state[TOPIC_MAX], event[TOPIC_MAX], discovery[TOPIC_MAX],
                birth[TOPIC_MAX];
        char claim[TOPIC_MAX], command[TOPIC_MAX], result[TOPIC_MAX];
};

/* A name made of letters, digits, '_' and '-' is its own id. Any other has the rest replaced and a hash
 * appended, so that it is one level of a topic and still differs from its neighbours'. */
void id_from_name(char id[ID_MAX], const char *name);

void topics_init(struct topics *topics, const char *prefix, const char *discovery_prefix, const char *id);

/* The caller owns what these return. */
json_t *payload_state(const json_t *status, const json_t *events);
/* Home Assistant's device message, with an entity for each value that the state has a key for. */
json_t *payload_discovery(const struct topics *topics, const char *name, const json_t *state,
                          int expire_after_s);
/* The same message with a bare entry for each entity that only the old one has, which is how Home Assistant
 * is told to remove it. NULL if there is none. The old one may be anything. */
json_t *payload_removals(const json_t *discovery, const json_t *old);
