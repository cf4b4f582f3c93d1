/* The 24-bit words of the MAX14920 and MAX14921, by the tables of Maxim's datasheet 19-6496. Where a
 * name here is not the datasheet's, that follows it. */
#pragma once

#include <stdint.h>

#define MAX1492X_FRAME_BYTES 3

/* Table 1: the control word. Bits 0 to 15 are CB1 to CB16, which bleed the cells. */
#define MAX1492X_ECS (UINT32_C(1) << 16)
#define MAX1492X_SC(selector) ((uint32_t) (selector) << 17)
#define MAX1492X_HOLD (UINT32_C(1) << 21) /* SMPLB */
#define MAX1492X_DIAG (UINT32_C(1) << 22)
#define MAX1492X_LOW_POWER (UINT32_C(1) << 23) /* LOPW */

/* Tables 1 to 3: what ECS and SC0 to SC3 put on AOUT. */
#define MAX1492X_CELL(number) (MAX1492X_ECS | MAX1492X_SC((number) -1))
#define MAX1492X_PARASITIC_CALIBRATION MAX1492X_SC(0)
#define MAX1492X_OFFSET_CALIBRATION MAX1492X_SC(1)
#define MAX1492X_T_DIRECT(number) MAX1492X_SC(8 + (number))
#define MAX1492X_STACK MAX1492X_SC(12)
#define MAX1492X_T_BUFFERED(number) MAX1492X_SC(12 + (number))

/* Table 4: the status word. C1 to C16 flag the cells that are under 1.5 V or over the 5 V supply. */
#define MAX1492X_CELL_FLAGS UINT32_C(0xFFFF)
#define MAX1492X_IS_MAX14920 (UINT32_C(1) << 16) /* OP0 */
#define MAX1492X_IS_NEITHER (UINT32_C(1) << 17)  /* OP1 */
#define MAX1492X_VA_LOW (UINT32_C(1) << 20)      /* UV_VA */
#define MAX1492X_VP_LOW (UINT32_C(1) << 21)      /* UV_VP */
#define MAX1492X_NOT_READY (UINT32_C(1) << 22)   /* RDY */
#define MAX1492X_OVERHEATED (UINT32_C(1) << 23)  /* OT */

/* The chip shifts bit 0 first, which no Raspberry Pi or BeagleBone controller can, so these mirror
 * each byte for an MSB-first bus. */
void max1492x_encode(uint32_t word, uint8_t wire[MAX1492X_FRAME_BYTES]);
uint32_t max1492x_decode(const uint8_t wire[MAX1492X_FRAME_BYTES]);

/* Why a part with that many inputs and this status cannot measure, or NULL if it can. */
const char *max1492x_status_problem(uint32_t status, unsigned inputs);
