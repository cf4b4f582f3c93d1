#include "chips/max1492x/max1492x_wire.h"

#include <stddef.h>

#define MAX14920_INPUTS 12

static uint8_t mirror(uint32_t byte) {
        byte = (byte & 0xF0) >> 4 | (byte & 0x0F) << 4;
        byte = (byte & 0xCC) >> 2 | (byte & 0x33) << 2;
        return (uint8_t) ((byte & 0xAA) >> 1 | (byte & 0x55) << 1);
}

void max1492x_encode(uint32_t word, uint8_t wire[MAX1492X_FRAME_BYTES]) {
        for (unsigned i = 0; i < MAX1492X_FRAME_BYTES; i++)
                wire[i] = mirror(word >> (8 * i));
}

uint32_t max1492x_decode(const uint8_t wire[MAX1492X_FRAME_BYTES]) {
        uint32_t word = 0;

        for (unsigned i = 0; i < MAX1492X_FRAME_BYTES; i++)
                word |= (uint32_t) mirror(wire[i]) << (8 * i);
        return word;
}

const char *max1492x_status_problem(uint32_t status, unsigned inputs) {
        if (status & MAX1492X_IS_NEITHER)
                return "no MAX1492x answers: check MISO, the chip select and the chip's VL supply";
        if ((status & MAX1492X_IS_MAX14920) && inputs != MAX14920_INPUTS)
                return "the chip is a MAX14920: set frontend.driver = \"max14920\"";
        if (!(status & MAX1492X_IS_MAX14920) && inputs == MAX14920_INPUTS)
                return "the chip is a MAX14921, or MISO is stuck low: check frontend.driver";
        if (status & MAX1492X_OVERHEATED)
                return "the MAX1492x is in thermal shutdown";
        if (status & MAX1492X_VP_LOW)
                return "the MAX1492x has no stack voltage on VP: check the top sense wire";
        if (status & MAX1492X_VA_LOW)
                return "the 5 V supply of the MAX1492x is low";
        if (status & MAX1492X_NOT_READY)
                return "the MAX1492x does not become ready: check its EN line";
        return NULL;
}
