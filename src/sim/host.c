/* The habits of real hosts' controllers, from the kernel's drivers and device trees. */
#include <string.h>

#include "sim/simulator.h"

#define SPI_CPOL 2U

static bool host_is(const struct simulator *simulator, enum host_model model) {
        return simulator->plant.board.host_model == model;
}

/* The Pi 5 changes the clock's polarity after the chip select has fallen. What a chip makes of that edge is
 * not known; here it counts. */
bool host_takes_spi_frame(struct sim_spi *bus) {
        struct simulator *simulator = bus->simulator;
        bool rests_high = bus->mode & SPI_CPOL;

        if (!host_is(simulator, HOST_MODEL_PI_5) || rests_high == bus->clock_rests_high)
                return false;

        size_t bus_length = strcspn(bus->device, ".");
        for (struct sim_spi *other = simulator->spi; other < simulator->spi + simulator->spi_count; other++)
                if (strncmp(other->device, bus->device, bus_length + 1) == 0)
                        other->clock_rests_high = rests_high;
        return true;
}

bool host_takes_pwm_period(struct sim_pwm *channel, uint32_t period_ns) {
        struct simulator *simulator = channel->simulator;
        uint32_t other_ns = simulator->pwm[!channel->inverted].held_period_ns;
        bool is_pi = host_is(simulator, HOST_MODEL_PI_4) || host_is(simulator, HOST_MODEL_PI_5);
        bool conflicts = other_ns > 0 && other_ns != period_ns;

        /* Each channel of a Pi has its own counter. Those of an eHRPWM share one. */
        if (is_pi && channel->inverted)
                plant_violation(&simulator->plant, "balancer: its two clocks are not in antiphase");
        if (host_is(simulator, HOST_MODEL_BEAGLEBONE) && conflicts)
                return false;
        channel->held_period_ns = period_ns;
        return true;
}

/* The other pins that the examples use are pulled down. */
static bool beaglebone_pulls_up(const struct sim_gpio *line) {
        return strcmp(line->settings->line, "P9_12") == 0;
}

/* On a Raspberry Pi it keeps its level. */
bool host_leaves_active(const struct sim_gpio *line) {
        if (!host_is(line->simulator, HOST_MODEL_BEAGLEBONE))
                return line->active;
        return beaglebone_pulls_up(line) != line->settings->active_low;
}

/* A line that asks for a pull-up is taken to have no resistor of its own. */
bool host_holds_active(const struct sim_gpio *line) {
        bool needs_pull_up = line->settings->active_low && line->settings->bias == BIAS_PULL_UP;

        if (!host_is(line->simulator, HOST_MODEL_BEAGLEBONE) || line->is_output)
                return false;
        return needs_pull_up && !beaglebone_pulls_up(line);
}
