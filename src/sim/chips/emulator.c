#include "sim/chips/emulator.h"

uint8_t emulator_crc8(uint8_t crc, unsigned byte) {
        static uint8_t table[256];

        for (unsigned i = table[255] ? 256 : 0; i < 256; i++) {
                unsigned remainder = i;

                for (unsigned bit = 0; bit < 8; bit++)
                        remainder = remainder & 0x80 ? (remainder << 1 ^ 0x107) : remainder << 1;
                table[i] = (uint8_t) remainder;
        }
        return table[crc ^ byte];
}
