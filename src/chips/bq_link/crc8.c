#include "chips/bq_link/crc8.h"

uint8_t crc8(uint8_t crc, const uint8_t *bytes, size_t length) {
        for (size_t i = 0; i < length; i++) {
                unsigned value = crc ^ bytes[i];

                /* x^8 = x^2 + x + 1, applied to the byte and then to the two bits that overflow. */
                value ^= value << 1 ^ value << 2;
                unsigned overflow = value >> 8;
                crc = (uint8_t) (value ^ overflow ^ overflow << 1 ^ overflow << 2);
        }
        return crc;
}
