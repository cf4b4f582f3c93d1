/* Between the module and its server: read() gives a request, and write() returns it with the answer. */
#pragma once

#include <linux/ioctl.h>
#include <linux/types.h>

#define BOARD_SPI_BUSES 2
#define BOARD_CHIP_SELECTS 2
#define BOARD_I2C_BUS 1
#define BOARD_LINES 28
#define BOARD_PWM_CHANNELS 2
#define BOARD_MAX_BYTES 256

enum board_operation {
        BOARD_SPI_FRAME,
        BOARD_I2C_TRANSFER,
        BOARD_LINE_SET,
        BOARD_LINE_GET,
        BOARD_PWM_APPLY,
        BOARD_PWM_FREE,
        BOARD_W1_RESET,
        BOARD_W1_WRITE,
        BOARD_W1_READ,
        BOARD_W1_SEARCH
};

struct board_pwm {
        __u64 period_ns, duty_ns;
        __u32 inversed, enabled;
};

struct board_request {
        __u32 operation;
        __s32 result; /* a line's level, a 1-Wire byte or presence, 0, or a negative errno */
        __u32 bus;
        __u32 unit; /* chip select, address, line or channel */
        __u32 mode, speed_hz;
        __u32 level;
        __u32 tx_length, rx_length;
        struct board_pwm pwm;
        __u8 tx[BOARD_MAX_BYTES], rx[BOARD_MAX_BYTES];
};

/* The argument is the line. */
#define BOARD_LINE_ROSE _IO('B', 0)
#define BOARD_LINE_FELL _IO('B', 1)
