#include "base/ring.h"

#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

static size_t stride(const struct ring *ring) {
        return (ring->item_size + alignof(int64_t) - 1) / alignof(int64_t) * alignof(int64_t);
}

int ring_init(struct ring *ring, size_t item_size, uint32_t capacity) {
        /* A power of two, so that positions stay in step when they wrap. */
        *ring = (struct ring){ .item_size = item_size, .capacity = 1 };
        while (ring->capacity < capacity)
                ring->capacity *= 2;
        ring->items = calloc(ring->capacity, stride(ring));
        return ring->items ? 0 : -ENOMEM;
}

void ring_done(struct ring *ring) {
        free(ring->items);
        ring->items = NULL;
}

uint32_t ring_head(struct ring *ring) {
        return atomic_load(&ring->head);
}

uint32_t ring_tail(struct ring *ring) {
        return atomic_load(&ring->tail);
}

uint32_t ring_room(struct ring *ring) {
        return ring->capacity - (ring_head(ring) - ring_tail(ring));
}

void *ring_at(struct ring *ring, uint32_t position) {
        return ring->items + (position & (ring->capacity - 1)) * stride(ring);
}

void *ring_reserve(struct ring *ring) {
        return ring_room(ring) > 0 ? ring_at(ring, ring_head(ring)) : NULL;
}

void ring_commit(struct ring *ring) {
        atomic_fetch_add(&ring->head, 1);
}

void ring_release_before(struct ring *ring, uint32_t position) {
        atomic_store(&ring->tail, position);
}

int ring_push(struct ring *ring, const void *item) {
        void *slot = ring_reserve(ring);

        if (!slot)
                return -ENOBUFS;
        memcpy(slot, item, ring->item_size);
        ring_commit(ring);
        return 0;
}

int ring_pop(struct ring *ring, void *item) {
        uint32_t tail = ring_tail(ring);

        if (tail == ring_head(ring))
                return -ENODATA;
        memcpy(item, ring_at(ring, tail), ring->item_size);
        ring_release_before(ring, tail + 1);
        return 0;
}
