/* Times the transfers, since a host's buses are often slower than their settings say. */
#include <math.h>
#include <string.h>

#include "ctl/probe/probe.h"

#define I2C_BYTE_BITS 9
#define I2C_FAST_HZ 400000
/* A little above a Raspberry Pi's default. */
#define I2C_DEFAULT_HZ 110000
/* Of its clock, on a Pi 4 that idles. */
#define IDLE_SHARE 0.4
#define FASTER_I2C "on a Raspberry Pi add dtparam=i2c_arm_baudrate=400000 to config.txt and reboot"

static size_t bits_of(const struct operation *operation) {
        const struct io_frame *frame = operation->frames;
        size_t bits = 0;

        /* The write and the read each begin with the address. */
        if (operation->kind == OPERATION_I2C)
                return I2C_BYTE_BITS * (1 + frame->tx_length + (frame->rx_length > 0) + frame->rx_length);
        for (unsigned i = 0; i < operation->frame_count; i++)
                bits += 8 * frame[i].tx_length;
        return bits;
}

void probe_observe(const struct operation *operation, void *context) {
        struct probe *probe = context;
        struct bus_meter *meter = &probe->meters[operation->device];

        if (probe->recorder.file)
                recorder_write(&probe->recorder, operation);
        if (operation->kind == OPERATION_OPEN)
                meter->device = operation->opened;
        if (operation->frame_count == 0 || operation->result < 0 || operation->kind == OPERATION_W1)
                return;
        meter->transfers++;
        meter->fastest_hz = fmax(meter->fastest_hz,
                                 (double) bits_of(operation) / seconds_from_us(operation->took_us + 1));
}

/* The slowest I2C device with that name; infinite if there is none. */
static double i2c_hz(const struct probe *probe, const char *name) {
        double slowest_hz = INFINITY;

        for (const struct bus_meter *meter = probe->meters; meter < probe->meters + MAX_OPEN_DEVICES;
             meter++) {
                bool is_measured = meter->device.kind == DEVICE_I2C && meter->transfers > 0;

                if (is_measured && strcmp(meter->device.name, name) == 0)
                        slowest_hz = fmin(slowest_hz, meter->fastest_hz);
        }
        return slowest_hz;
}

static double max_protector_hz(const struct probe *probe) {
        const struct board_settings *board = &probe->config.board;

        if (!board->protector.present)
                return INFINITY;
        return protector_driver_at(board->protector.driver)->max_speed_hz;
}

/* A protector that takes no more than 100 kHz holds its whole bus to that. */
static bool may_be_faster(const struct probe *probe, const char *name) {
        bool has_protector = strcmp(name, probe->config.board.protector.device) == 0;

        if (has_protector && max_protector_hz(probe) < I2C_FAST_HZ)
                return false;
        return i2c_hz(probe, name) <= I2C_DEFAULT_HZ;
}

static bool any_may_be_faster(const struct probe *probe) {
        for (const struct bus_meter *meter = probe->meters; meter < probe->meters + MAX_OPEN_DEVICES; meter++)
                if (meter->device.kind == DEVICE_I2C && may_be_faster(probe, meter->device.name))
                        return true;
        return false;
}

static void report_speeds(struct probe *probe) {
        const char *protector = probe->config.board.protector.device;

        for (const struct bus_meter *meter = probe->meters; meter < probe->meters + MAX_OPEN_DEVICES; meter++)
                if (meter->transfers > 0)
                        probe_note(probe, FINDING_OK, "bus speed", "%s carries %.0f kbit/s",
                                   meter->device.name, meter->fastest_hz / 1000);
        if (isfinite(i2c_hz(probe, protector)) && i2c_hz(probe, protector) > 1.1 * max_protector_hz(probe))
                probe_note(probe, FINDING_WARNING, "bus speed",
                           "the protector takes %.0f kHz at most; on a Raspberry Pi set "
                           "dtparam=i2c_arm_baudrate=%.0f in config.txt",
                           max_protector_hz(probe) / 1000, max_protector_hz(probe));
}

/* The probe's own look at it is longer than a scan's, so its part is scaled from its full speed. */
static double protector_ms(const struct probe *probe) {
        const struct board_settings *board = &probe->config.board;

        if (!board->protector.present)
                return 0;

        double slowdown = fmax(max_protector_hz(probe) / i2c_hz(probe, board->protector.device), 1);
        return slowdown * (double) board_protector_capabilities(board, probe->config.pack.cells).scan_us /
               US_PER_MS;
}

void probe_check_pace(struct probe *probe, int64_t scan_us) {
        const struct board_settings *board = &probe->config.board;
        double scan_ms = (double) scan_us / US_PER_MS + protector_ms(probe);
        unsigned interval_ms = probe->config.scan_interval_ms;
        bool waits_for_i2c = may_be_faster(probe, board->frontend.adc.device);

        report_speeds(probe);
        if (scan_ms > interval_ms)
                probe_note(probe, FINDING_WARNING, "scan",
                           "it takes %.0f ms, so scans would be late at scan.interval_ms = %u; %s", scan_ms,
                           interval_ms,
                           any_may_be_faster(probe) ? FASTER_I2C : "raise that, or speed the buses up");
        else if (waits_for_i2c && scan_ms / IDLE_SHARE > interval_ms)
                probe_note(probe, FINDING_WARNING, "scan",
                           "it takes %.0f of its %u ms, and I2C slows further when a Pi 0 to 4 "
                           "idles; " FASTER_I2C,
                           scan_ms, interval_ms);
        else
                probe_note(probe, FINDING_OK, "scan", "it takes %.0f of its %u ms", scan_ms, interval_ms);
}

void probe_check_frontend_bus(struct probe *probe) {
        const char *name = probe->config.board.frontend.adc.device;

        if (may_be_faster(probe, name))
                probe_note(probe, FINDING_WARNING, "bus speed", "%s carries only %.0f kbit/s; " FASTER_I2C,
                           name, i2c_hz(probe, name) / 1000);
}
