#include "vm/server/bench.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

#include "config/scenario_file.h"
#include "io/kernel.h"

static void note_level(struct bench *bench, unsigned number, bool level) {
        struct bench_line *line = &bench->lines[number];

        if (level == line->level)
                return;
        line->level = level;
        line->spi_frames_at_change = bench->spi_frames;
        ioctl(bench->device, level ? BOARD_LINE_ROSE : BOARD_LINE_FELL, (unsigned long) number);
}

static int read_line(struct bench *bench, unsigned number) {
        struct bench_line *line = &bench->lines[number];
        int active = line->gpio ? line->gpio->ops->get(line->gpio) : line->level;

        if (active < 0)
                return active;
        note_level(bench, number, active != line->active_low);
        return line->level;
}

static void observe(void *context) {
        struct bench *bench = context;
        const struct plant *plant = &bench->simulator->plant;

        for (unsigned number = 0; number < BOARD_LINES; number++)
                read_line(bench, number);
        for (enum path path = 0; path < PATH_COUNT; path++) {
                bool conducts = plant_conducts(plant, path);

                bench->openings[path] += bench->conducts[path] && !conducts;
                bench->closings[path] += !bench->conducts[path] && conducts;
                bench->conducts[path] = conducts;
        }
        for (unsigned i = 0; i < plant->cells; i++)
                bench->ever_bled = bench->ever_bled || plant->cell[i].bleeding;
}

static unsigned line_number(const struct gpio_settings *settings) {
        for (unsigned number = 0; settings->line[0] && number < BOARD_LINES; number++) {
                char name[GPIO_NAME_MAX];

                snprintf(name, sizeof(name), "GPIO%u", number);
                if (strcmp(name, settings->line) == 0)
                        return number;
        }
        return settings->line[0] ? BOARD_LINES : settings->offset;
}

static int wire_lines(struct bench *bench, const char *path, struct diagnostics *diagnostics) {
        struct simulator *simulator = bench->simulator;

        for (size_t i = 0; i < simulator->pin_count; i++) {
                const struct gpio_settings *settings = simulator->gpio[i].settings;

                if (!settings || !settings->present)
                        continue;

                unsigned number = line_number(settings);
                /* As an input, because opening an output would already drive it. */
                if (number >= BOARD_LINES ||
                    gpio_open(&simulator->io, settings, GPIO_INPUT, &bench->lines[number].gpio) < 0)
                        return diagnostics_error(diagnostics, path, 0, "the virtual board has no line %s",
                                                 gpio_label(settings));
                bench->lines[number].active_low = settings->active_low;
        }
        return 0;
}

struct bench *bench_new(int device, const char *config_path, const char *scenario_path,
                        struct diagnostics *diagnostics) {
        struct bench *bench = calloc(1, sizeof(*bench));

        if (bench && config_load(config_path, NULL, &bench->config, diagnostics) >= 0 &&
            scenario_load(scenario_path, &bench->config, &bench->scenario, diagnostics) >= 0)
                bench->simulator = simulator_new(&bench->config.pack, &bench->config.board, &bench->scenario,
                                                 NULL, kernel_wall_ms());
        if (!bench || !bench->simulator || wire_lines(bench, config_path, diagnostics) < 0) {
                bench_free(bench);
                return NULL;
        }
        bench->device = device;
        bench->started_at_us = kernel_now_us();
        bench->simulator->on_tick = observe;
        bench->simulator->context = bench;
        return bench;
}

void bench_free(struct bench *bench) {
        if (!bench)
                return;
        free(bench->simulator);
        scenario_done(&bench->scenario);
        free(bench);
}

static int64_t lag_us(struct bench *bench) {
        return kernel_now_us() - bench->started_at_us - io_now_us(&bench->simulator->io);
}

void bench_catch_up(struct bench *bench) {
        int64_t behind_us = lag_us(bench);

        if (behind_us > 0)
                io_delay_us(&bench->simulator->io, behind_us);
}

static int spi_frame(struct bench *bench, struct board_request *request) {
        const struct spi_frame frame = { request->tx, request->rx, request->tx_length };
        struct io *io = &bench->simulator->io;
        char device[DEVICE_PATH_MAX];
        struct spi *spi;

        bench->spi_frames++;
        snprintf(device, sizeof(device), "/dev/spidev%u.%u", request->bus, request->unit);
        if (io->ops->open_spi(io, device, request->mode, request->speed_hz, &spi) < 0) {
                /* With no chip there, MISO floats and nothing fails. */
                memset(request->rx, 0xFF, frame.length);
                return 0;
        }

        int r = spi->ops->transfer(spi, &frame, 1);
        spi_close(spi);
        return r;
}

static int i2c_transfer(struct bench *bench, struct board_request *request) {
        struct io *io = &bench->simulator->io;
        char device[DEVICE_PATH_MAX];
        struct i2c *i2c;

        snprintf(device, sizeof(device), "/dev/i2c-%u", request->bus);
        if (io->ops->open_i2c(io, device, request->unit, &i2c) < 0)
                return -EREMOTEIO;

        int r = i2c->ops->transfer(i2c, request->tx, request->tx_length, request->rx, request->rx_length);
        i2c_close(i2c);
        return r;
}

static int line_set(struct bench *bench, struct board_request *request) {
        struct bench_line *line = &bench->lines[request->unit];
        bool level = request->level;
        int r = gpio_set(line->gpio, level != line->active_low);

        if (r == 0)
                note_level(bench, request->unit, level);
        return r;
}

static int line_get(struct bench *bench, struct board_request *request) {
        return read_line(bench, request->unit);
}

static int clock_balancer(struct bench *bench, const struct pwm_settings *input, bool inverted,
                          const struct board_request *request) {
        const struct board_pwm *state = &request->pwm;
        bool running = state->enabled && state->duty_ns > 0;
        struct io *io = &bench->simulator->io;
        struct pwm *pwm;

        if (!input->present || input->channel != request->unit)
                return 0;
        if (running && (2 * state->duty_ns != state->period_ns || state->inversed != inverted))
                plant_violation(&bench->simulator->plant, "balancer: a clock has the wrong duty or polarity");

        int r = io->ops->open_pwm(io, input, inverted, &pwm);
        if (r < 0)
                return r;
        r = pwm->ops->set(pwm, running ? (uint32_t) state->period_ns : 0);
        pwm->ops->close(pwm);
        return r;
}

/* Every change of a PWM channel arrives here, as its whole state. */
static int pwm_apply(struct bench *bench, struct board_request *request) {
        const struct balancer_settings *balancer = &bench->config.board.balancer;
        int r = clock_balancer(bench, &balancer->pwm, false, request);

        if (r == 0)
                r = clock_balancer(bench, &balancer->inverted_pwm, true, request);
        if (r == 0)
                bench->pwm[request->unit] = request->pwm;
        return r;
}

static int pwm_free(struct bench *bench, struct board_request *request) {
        const struct balancer_settings *balancer = &bench->config.board.balancer;
        bool inverted = balancer->inverted_pwm.present && balancer->inverted_pwm.channel == request->unit;
        struct pwm *pwm = &bench->simulator->pwm[inverted].pwm;

        return pwm->ops ? pwm->ops->unexport(pwm) : 0;
}

static int w1_reset(struct bench *bench, struct board_request *request) {
        return one_wire_reset(&bench->simulator->one_wire);
}

static int w1_write(struct bench *bench, struct board_request *request) {
        one_wire_write(&bench->simulator->one_wire, request->tx[0]);
        return 0;
}

static int w1_read(struct bench *bench, struct board_request *request) {
        return one_wire_read(&bench->simulator->one_wire);
}

static int w1_search(struct bench *bench, struct board_request *request) {
        struct one_wire *bus = &bench->simulator->one_wire;

        for (struct sim_probe *probe = bus->probes; probe < bus->probes + bus->count; probe++) {
                if (!ds18b20_emulator_reset(&probe->chip))
                        continue;
                memcpy(request->rx + request->rx_length, probe->chip.rom, sizeof(probe->chip.rom));
                request->rx_length += sizeof(probe->chip.rom);
        }
        return 0;
}

void bench_serve(struct bench *bench, struct board_request *request) {
        static int (*const operations[])(struct bench *, struct board_request *) = {
                [BOARD_SPI_FRAME] = spi_frame, [BOARD_I2C_TRANSFER] = i2c_transfer,
                [BOARD_LINE_SET] = line_set,   [BOARD_LINE_GET] = line_get,
                [BOARD_PWM_APPLY] = pwm_apply, [BOARD_PWM_FREE] = pwm_free,
                [BOARD_W1_RESET] = w1_reset,   [BOARD_W1_WRITE] = w1_write,
                [BOARD_W1_READ] = w1_read,     [BOARD_W1_SEARCH] = w1_search,
        };

        request->result = operations[request->operation](bench, request);
        observe(bench);
        /* If the simulator ran ahead, a driver's next delay would look shorter to the chip than it was. */
        while (lag_us(bench) < 0)
                continue;
}
