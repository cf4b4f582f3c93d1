#pragma once

#include <stddef.h>
#include <stdint.h>

/* Polynomial 0x07, most significant bit first, as TI's battery monitors use it. Start from 0. */
uint8_t crc8(uint8_t crc, const uint8_t *bytes, size_t length);
