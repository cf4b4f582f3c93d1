/* Hears packs on any host, from what bmsd-mqtt publishes to a broker. It publishes nothing. */
#pragma once

#include "bank/bank.h"
#include "mqtt/broker.h"

struct remote_packs;

/* NULL if out of memory. The arguments must outlive it. */
struct remote_packs *remote_packs_new(sd_event *loop, struct bank *bank,
                                      const struct broker_settings *settings, const char *prefix);
struct remote_packs *remote_packs_free(struct remote_packs *remote);

/* Before each step: notices a lost broker, which loses every pack, and connects again. */
void remote_packs_tick(struct remote_packs *remote);
