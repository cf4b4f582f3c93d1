#include "sim/chips/emulator.h"

double analog_source_mean_v(const struct analog_source *source, double ends_at_us, double duration_us) {
        if (source->mean_v)
                return source->mean_v(source->context, ends_at_us, duration_us);
        return source->volts ? source->volts(source->context, source->index) : 0;
}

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
