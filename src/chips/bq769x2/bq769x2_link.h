/* The subcommands and data memory of a BQ769x2. */
#pragma once

#include "chips/bq769x2/bq769x2_registers.h"
#include "chips/bq_link/bq_link.h"

int bq_read_word(struct bq_link *link, uint8_t reg, uint16_t *ret);

/* The chip confirms neither of these: check the effect. */
int bq_command(struct bq_link *link, enum bq_subcommand subcommand);
int bq_store(struct bq_link *link, uint16_t address, uint32_t value, size_t length);

/* Reads a subcommand's reply or a block of data memory; it must have at least min_length bytes. */
int bq_fetch(struct bq_link *link, uint16_t address, uint8_t data[BQ_BLOCK_BYTES], size_t min_length);

/* Reads one word of a reply, without the rest that its checksum covers. */
int bq_peek(struct bq_link *link, enum bq_subcommand subcommand, uint8_t offset, uint16_t *ret);

static inline uint16_t bq_u16(const uint8_t *bytes) {
        return (uint16_t) (bytes[0] | bytes[1] << 8);
}

static inline int16_t bq_i16(const uint8_t *bytes) {
        return (int16_t) bq_u16(bytes);
}

static inline uint32_t bq_u32(const uint8_t *bytes) {
        return bq_u16(bytes) | (uint32_t) bq_u16(bytes + 2) << 16;
}

/* The reply to BQ_ACCUMULATED_CHARGE, in hours times the chip's unit of current. */
static inline double bq_decode_charge(const uint8_t *reply) {
        return (int32_t) bq_u32(reply) + bq_u32(reply + 4) / 4294967296.0;
}
