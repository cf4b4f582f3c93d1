/* A bounded queue from one thread to one other. Neither side ever blocks or allocates. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

/* Positions count up from 0 and wrap; only their differences mean anything. */
struct ring {
        unsigned char *items;
        size_t item_size;
        uint32_t capacity;
        _Atomic uint32_t head, tail;
};

/* Makes room for at least capacity items. */
int ring_init(struct ring *ring, size_t item_size, uint32_t capacity);
void ring_done(struct ring *ring);

/* The writer fills the slot that ring_reserve() gives, NULL when full, and then commits it. */
void *ring_reserve(struct ring *ring);
void ring_commit(struct ring *ring);
/* Both at once; -ENOBUFS when full. */
int ring_push(struct ring *ring, const void *item);

/* The reader may look at any position from ring_tail() up to ring_head(), until it releases it. */
uint32_t ring_head(struct ring *ring);
uint32_t ring_tail(struct ring *ring);
void *ring_at(struct ring *ring, uint32_t position);
void ring_release_before(struct ring *ring, uint32_t position);
/* Takes the oldest item; -ENODATA when empty. */
int ring_pop(struct ring *ring, void *item);

uint32_t ring_room(struct ring *ring);
