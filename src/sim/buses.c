/* io/ on the simulator: transfers take their time on the wire, and can be broken. */
#include <errno.h>
#include <string.h>

#include "sim/random.h"
#include "sim/simulator.h"

#define MAX_TRANSFER 256
#define IIO_READ_US 100
#define I2C_TIMEOUT_US US_PER_S
#define CORRUPT_ONE_IN 100

/* Flips one bit of one transfer in a hundred, on its way out or back. */
static size_t bit_to_corrupt(struct plant *plant, enum defect defect, size_t bytes) {
        if (!plant_has(plant, defect) || random_below(&plant->random, CORRUPT_ONE_IN) != 0)
                return SIZE_MAX;
        return random_below(&plant->random, (unsigned) (8 * bytes));
}

static void flip(uint8_t *bytes, size_t length, size_t bit) {
        if (bit < 8 * length)
                bytes[bit / 8] ^= (uint8_t) (1U << bit % 8);
}

/* One clock edge too many makes every bit a place late. */
static void slip(uint8_t *bytes, size_t length) {
        for (size_t i = length; i-- > 0;)
                bytes[i] = (uint8_t) (bytes[i] >> 1 | (i > 0 ? bytes[i - 1] << 7 : 0));
}

static void spi_frame(struct sim_spi *bus, const struct spi_frame *frame) {
        struct plant *plant = &bus->simulator->plant;
        size_t length = frame->length, bit = bit_to_corrupt(plant, DEFECT_SPI_CORRUPT, 2 * length);
        uint8_t mosi[MAX_TRANSFER];

        if (frame->tx)
                memcpy(mosi, frame->tx, length);
        else
                memset(mosi, 0, length);
        simulator_advance(bus->simulator, SPI_FRAME_GAP_US + (int64_t) length * 8 * US_PER_S / bus->speed_hz);
        if (plant_has(plant, DEFECT_SPI_DEAD) || plant_has(plant, DEFECT_SPI_ZEROS)) {
                memset(frame->rx, plant_has(plant, DEFECT_SPI_DEAD) ? 0xFF : 0, length);
                return;
        }

        bool slips = host_takes_spi_frame(bus);
        if (slips)
                slip(mosi, length);
        flip(mosi, length, bit);
        bus->target->frame(bus->target, mosi, frame->rx, length);
        if (slips)
                slip(frame->rx, length);
        flip(frame->rx, length, bit - 8 * length);
}

static int spi_transfer(struct spi *spi, const struct spi_frame *frames, unsigned count) {
        struct sim_spi *bus = (struct sim_spi *) spi;

        if (plant_has(&bus->simulator->plant, DEFECT_SPI_VANISHED))
                return -ENOENT;
        if (!has_input(bus->target->modes, bus->mode) || bus->speed_hz > bus->target->max_speed_hz)
                plant_violation(&bus->simulator->plant, "SPI: the mode or clock does not suit the chip");
        for (unsigned i = 0; i < count; i++) {
                if (frames[i].length > MAX_TRANSFER)
                        return -EMSGSIZE;
                spi_frame(bus, &frames[i]);
        }
        return 0;
}

static void spi_release(struct spi *spi) {
        ((struct sim_spi *) spi)->claimed = false;
}

static int open_spi(struct io *io, const char *device, unsigned mode, unsigned speed_hz, struct spi **ret) {
        static const struct spi_ops ops = { .transfer = spi_transfer, .close = spi_release };
        struct simulator *simulator = (struct simulator *) io;

        for (struct sim_spi *bus = simulator->spi; bus < simulator->spi + simulator->spi_count; bus++) {
                if (strcmp(bus->device, device) != 0)
                        continue;
                if (bus->claimed)
                        return -EADDRINUSE;
                bus->spi.ops = &ops;
                bus->mode = mode;
                bus->speed_hz = speed_hz;
                bus->claimed = true;
                *ret = &bus->spi;
                return 0;
        }
        return -ENODEV;
}

static int i2c_transfer(struct i2c *i2c, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length) {
        struct sim_i2c *bus = (struct sim_i2c *) i2c;
        struct simulator *simulator = bus->simulator;
        int64_t byte_us = 9 * US_PER_S / bus->speed_hz + 1;
        struct plant *plant = &simulator->plant;
        struct i2c_target *target = bus->target;
        size_t bit = bit_to_corrupt(plant, DEFECT_I2C_CORRUPT, tx_length + rx_length);
        uint8_t sent[MAX_TRANSFER];

        if (plant_has(plant, DEFECT_I2C_VANISHED))
                return -ENOENT;
        if (tx_length > MAX_TRANSFER)
                return -EMSGSIZE;
        if (plant_has(plant, DEFECT_I2C_STALLED)) {
                simulator_advance(simulator, I2C_TIMEOUT_US);
                return -ETIMEDOUT;
        }
        simulator_advance(simulator, (int64_t) (tx_length + 1) * byte_us);
        if (plant_has(plant, DEFECT_I2C_DEAD))
                return -EREMOTEIO;
        if (plant_has(plant, DEFECT_I2C_ONES)) {
                for (size_t i = 0; i < rx_length; i++)
                        rx[i] = 0xFF;
                return 0;
        }
        memcpy(sent, tx, tx_length);
        flip(sent, tx_length, bit);
        if (!target->transfer(target, sent, tx_length, rx, rx_length))
                return -EREMOTEIO;
        flip(rx, rx_length, bit - 8 * tx_length);
        simulator_update_switches(simulator);
        /* The address is sent again after the repeated start. */
        if (rx_length > 0)
                simulator_advance(simulator, (int64_t) (1 + rx_length) * byte_us);
        return 0;
}

static void i2c_release(struct i2c *i2c) {
        ((struct sim_i2c *) i2c)->claimed = false;
}

static int open_i2c(struct io *io, const char *device, unsigned address, struct i2c **ret) {
        static const struct i2c_ops ops = { .transfer = i2c_transfer, .close = i2c_release };
        struct simulator *simulator = (struct simulator *) io;

        for (struct sim_i2c *bus = simulator->i2c; bus < simulator->i2c + simulator->i2c_count; bus++) {
                if (strcmp(bus->device, device) != 0 || bus->address != address)
                        continue;
                if (bus->claimed)
                        return -EADDRINUSE;
                bus->i2c.ops = &ops;
                bus->claimed = true;
                *ret = &bus->i2c;
                return 0;
        }
        return -ENODEV;
}

static int iio_read(struct iio *iio, unsigned channel, struct iio_sample *ret) {
        struct sim_iio *device = (struct sim_iio *) iio;

        simulator_advance(device->simulator, IIO_READ_US);
        return adc_emulator_read_iio(device->adc, channel, ret);
}

static void iio_release(struct iio *iio) {
}

static int open_iio(struct io *io, const char *device, struct iio **ret) {
        static const struct iio_ops ops = { .read = iio_read, .close = iio_release };
        struct simulator *simulator = (struct simulator *) io;

        for (unsigned i = 0; i < simulator->adc_count; i++) {
                if (strcmp(adc_label(simulator->adcs[i].settings), device) != 0)
                        continue;
                simulator->iio[i] = (struct sim_iio){ { &ops }, simulator, &simulator->adcs[i] };
                *ret = &simulator->iio[i].iio;
                return 0;
        }
        return -ENODEV;
}

static int pwm_set(struct pwm *pwm, uint32_t period_ns) {
        struct sim_pwm *channel = (struct sim_pwm *) pwm;
        struct balancer_emulator *balancer = &channel->simulator->balancer;

        if (period_ns == balancer->period_ns[channel->inverted])
                return 0;
        if (plant_has(&channel->simulator->plant, DEFECT_PWM_DEAD))
                return -EIO;
        if (period_ns > 0 && !host_takes_pwm_period(channel, period_ns))
                return -EINVAL;
        balancer_emulator_set_clock(balancer, channel->inverted, period_ns);
        return 0;
}

static int pwm_unexport(struct pwm *pwm) {
        int r = pwm_set(pwm, 0);

        if (r == 0)
                ((struct sim_pwm *) pwm)->held_period_ns = 0;
        return r;
}

/* A released channel keeps running. */
static void pwm_release(struct pwm *pwm) {
}

static int open_pwm(struct io *io, const struct pwm_settings *settings, bool inverted, struct pwm **ret) {
        static const struct pwm_ops ops = { .set = pwm_set, .unexport = pwm_unexport, .close = pwm_release };
        struct simulator *simulator = (struct simulator *) io;

        if (!simulator->balancer.plant)
                return -ENODEV;
        simulator->pwm[inverted].pwm.ops = &ops;
        simulator->pwm[inverted].simulator = simulator;
        simulator->pwm[inverted].inverted = inverted;
        *ret = &simulator->pwm[inverted].pwm;
        return 0;
}

static int open_w1(struct io *io, const char *serial, struct w1 **ret) {
        return one_wire_open(&((struct simulator *) io)->one_wire, serial, ret);
}

static int gpio_write(struct gpio *gpio, bool value) {
        struct sim_gpio *line = (struct sim_gpio *) gpio;
        struct simulator *simulator = line->simulator;
        bool active = value != line->is_inverted;

        if (plant_has(&simulator->plant, DEFECT_GPIO_DEAD))
                return -ENODEV;
        if (line->active != active)
                line->changed_at_us = simulator->plant.now_us;
        line->active = active;
        if (line->socket)
                line->socket->set_line(line->socket->chip, line->settings, active);
        if (line->pin == PIN_BALANCER)
                balancer_emulator_set_enable(&simulator->balancer, active);
        return 0;
}

static bool feedback_is_active(const struct plant *plant, enum path path) {
        if (path == PATH_DISCHARGE && plant_has(plant, DEFECT_FEEDBACK_OPEN))
                return false;
        return plant_switch_is_closed(plant,
                                      plant_has(plant, DEFECT_FEEDBACK_SWAPPED) ? path_opposite(path) : path);
}

static int gpio_read(struct gpio *gpio) {
        const struct sim_gpio *line = (struct sim_gpio *) gpio;
        const struct plant *plant = &line->simulator->plant;

        if (plant_has(plant, DEFECT_GPIO_DEAD))
                return -ENODEV;
        if (host_holds_active(line))
                return 1;
        if (line->pin == LINE_CHARGE_FEEDBACK || line->pin == LINE_DISCHARGE_FEEDBACK)
                return feedback_is_active(plant, line->pin - LINE_CHARGE_FEEDBACK);
        if (line->pin == LINE_INTERLOCK)
                return !plant_has(plant, DEFECT_INTERLOCK_OPEN);
        if (line->pin >= PIN_FIRST_INPUT && line->pin < PIN_FIRST_OF_CHIPS)
                return plant->alarm_is_active[line->pin - PIN_FIRST_INPUT];
        return line->active != line->is_inverted;
}

static void gpio_release(struct gpio *gpio) {
        struct sim_gpio *line = (struct sim_gpio *) gpio;

        if (line->is_output)
                gpio_write(gpio, host_leaves_active(line) != line->is_inverted);
}

static int open_gpio(struct io *io, const struct gpio_settings *settings, enum gpio_use use,
                     struct gpio **ret) {
        static const struct gpio_ops ops = { .set = gpio_write, .get = gpio_read, .close = gpio_release };
        struct simulator *simulator = (struct simulator *) io;

        for (struct sim_gpio *line = simulator->gpio; line < simulator->gpio + simulator->pin_count; line++) {
                if (!gpio_same_line(line->settings, settings))
                        continue;
                line->gpio.ops = &ops;
                line->is_output = use == GPIO_OUTPUT;
                line->is_inverted = settings->active_low != line->settings->active_low;
                if (line->is_output)
                        gpio_write(&line->gpio, false);
                *ret = &line->gpio;
                return 0;
        }
        return -ENODEV;
}

static int64_t now_us(struct io *io) {
        return ((struct simulator *) io)->plant.now_us;
}

static int64_t wall_ms(struct io *io) {
        return ((struct simulator *) io)->wall_offset_ms + now_us(io) / US_PER_MS;
}

static bool wall_is_synchronised(struct io *io) {
        return true;
}

static void delay_us(struct io *io, int64_t duration_us) {
        simulator_advance((struct simulator *) io, duration_us);
}

static bool wait_for_edge(struct io *io, int64_t deadline_us, struct gpio *edge) {
        struct simulator *simulator = (struct simulator *) io;
        bool listening = edge && !plant_has(&simulator->plant, DEFECT_GPIO_DEAD);

        if (listening && host_holds_active((struct sim_gpio *) edge))
                listening = false;
        while (now_us(io) < deadline_us && !(listening && simulator->alert_edge))
                simulator_advance(simulator, (simulator->next_tick_us < deadline_us ? simulator->next_tick_us
                                                                                    : deadline_us) -
                                                     now_us(io));
        if (simulator->on_waited)
                simulator->on_waited(simulator->context);
        if (!listening || !simulator->alert_edge)
                return false;
        simulator->alert_edge = false;
        return true;
}

const struct io_ops simulator_io_ops = {
        .now_us = now_us,
        .wall_ms = wall_ms,
        .wall_is_synchronised = wall_is_synchronised,
        .delay_us = delay_us,
        .wait = wait_for_edge,
        .open_spi = open_spi,
        .open_i2c = open_i2c,
        .open_gpio = open_gpio,
        .open_iio = open_iio,
        .open_pwm = open_pwm,
        .open_w1 = open_w1,
};
