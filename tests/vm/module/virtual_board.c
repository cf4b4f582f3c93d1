// SPDX-License-Identifier: MIT OR GPL-2.0
/* SPI, I2C, GPIO, PWM and 1-Wire controllers whose far side is a process. Only for a test guest: it cannot be
 * unloaded. */
#include <linux/gpio/driver.h>
#include <linux/i2c.h>
#include <linux/interrupt.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/poll.h>
#include <linux/pwm.h>
#include <linux/spi/spi.h>
#include <linux/w1.h>

#include "protocol.h"

#define ANSWER_TIMEOUT (30 * HZ)
#define MAX_FRAME_TRANSFERS 8

/* The channel to the server. */

static DEFINE_MUTEX(one_at_a_time);
static DEFINE_MUTEX(request_lock);
static DECLARE_WAIT_QUEUE_HEAD(asked);
static DECLARE_COMPLETION(answered);
static struct board_request *in_flight;
static bool unread, served;

static int ask(struct board_request *request) {
        if (!READ_ONCE(served))
                return -EIO;
        mutex_lock(&one_at_a_time);
        request->result = -ETIMEDOUT;

        mutex_lock(&request_lock);
        reinit_completion(&answered);
        in_flight = request;
        unread = true;
        mutex_unlock(&request_lock);

        wake_up(&asked);
        wait_for_completion_timeout(&answered, ANSWER_TIMEOUT);

        mutex_lock(&request_lock);
        in_flight = NULL;
        unread = false;
        mutex_unlock(&request_lock);

        mutex_unlock(&one_at_a_time);
        return request->result;
}

static ssize_t server_read(struct file *file, char __user *buffer, size_t size, loff_t *position) {
        ssize_t r = -EAGAIN;

        if (size != sizeof(*in_flight))
                return -EINVAL;
        mutex_lock(&request_lock);
        if (unread)
                r = copy_to_user(buffer, in_flight, size) ? -EFAULT : size;
        unread = false;
        mutex_unlock(&request_lock);
        return r;
}

static ssize_t server_write(struct file *file, const char __user *buffer, size_t size, loff_t *position) {
        ssize_t r = -ETIMEDOUT;

        if (size != sizeof(*in_flight))
                return -EINVAL;
        mutex_lock(&request_lock);
        if (in_flight && !unread) {
                r = copy_from_user(in_flight, buffer, size) ? -EFAULT : size;
                complete(&answered);
        }
        mutex_unlock(&request_lock);
        return r;
}

static __poll_t server_poll(struct file *file, poll_table *table) {
        poll_wait(file, &asked, table);
        return READ_ONCE(unread) ? EPOLLIN : 0;
}

static int server_open(struct inode *inode, struct file *file) {
        WRITE_ONCE(served, true);
        return 0;
}

static int server_release(struct inode *inode, struct file *file) {
        WRITE_ONCE(served, false);
        return 0;
}

/* SPI. The kernel's own core moves the chip select, and a chip sees a frame when it rises. */

struct spi_frame {
        struct board_request request;
        struct spi_transfer *transfers[MAX_FRAME_TRANSFERS];
        unsigned count;
        int error;
};

static int spi_add_transfer(struct spi_controller *controller, struct spi_device *device,
                            struct spi_transfer *transfer) {
        struct spi_frame *frame = spi_controller_get_devdata(controller);
        struct board_request *request = &frame->request;

        if (frame->count == 0)
                *request = (struct board_request){ .operation = BOARD_SPI_FRAME,
                                                   .bus = controller->bus_num,
                                                   .unit = (uintptr_t) device->controller_data,
                                                   .mode = device->mode & SPI_MODE_X_MASK };
        if (frame->count == MAX_FRAME_TRANSFERS || transfer->len > BOARD_MAX_BYTES - request->tx_length)
                return -EMSGSIZE;
        if (transfer->tx_buf)
                memcpy(request->tx + request->tx_length, transfer->tx_buf, transfer->len);
        request->tx_length += transfer->len;
        request->speed_hz = max(request->speed_hz, transfer->speed_hz);
        frame->transfers[frame->count++] = transfer;
        return 0;
}

static void spi_move_select(struct spi_device *device, bool high) {
        struct spi_frame *frame = spi_controller_get_devdata(device->controller);
        const u8 *rx = frame->request.rx;
        unsigned i;

        if (!high || frame->count == 0)
                return;
        if (ask(&frame->request) < 0)
                frame->error = frame->request.result;
        for (i = 0; i < frame->count; rx += frame->transfers[i++]->len)
                if (frame->transfers[i]->rx_buf)
                        memcpy(frame->transfers[i]->rx_buf, rx, frame->transfers[i]->len);
        frame->count = 0;
}

/* A message that leaves its chip selected has an unfinished frame, which no emulator can answer. */
static int spi_end_message(struct spi_controller *controller, struct spi_message *message) {
        struct spi_frame *frame = spi_controller_get_devdata(controller);

        if (message->status == 0)
                message->status = frame->count > 0 ? -EPROTO : frame->error;
        frame->count = 0;
        frame->error = 0;
        return 0;
}

static int add_spi(struct device *parent, unsigned bus) {
        struct spi_controller *controller = spi_alloc_master(parent, sizeof(struct spi_frame));
        uintptr_t select;
        int r;

        if (!controller)
                return -ENOMEM;
        controller->bus_num = bus;
        controller->num_chipselect = BOARD_CHIP_SELECTS;
        /* No SPI_LSB_FIRST, which neither a Raspberry Pi nor a BeagleBone has. */
        controller->mode_bits = SPI_CPOL | SPI_CPHA;
        controller->bits_per_word_mask = SPI_BPW_MASK(8);
        controller->transfer_one = spi_add_transfer;
        controller->set_cs = spi_move_select;
        controller->unprepare_message = spi_end_message;
        r = spi_register_controller(controller);
        for (select = 0; r == 0 && select < BOARD_CHIP_SELECTS; select++) {
                /* spidev binds to this name. Mode 1 and a fast clock catch a user who sets neither. */
                struct spi_board_info info = { .modalias = "dh2228fv",
                                               .max_speed_hz = 125000000,
                                               .mode = SPI_MODE_1,
                                               .chip_select = select,
                                               .controller_data = (void *) select };

                if (!spi_new_device(controller, &info))
                        r = -ENODEV;
        }
        return r;
}

/* I2C: a write, or a write and a read, which is all that every supported board can do. */

static int i2c_exchange(struct i2c_adapter *adapter, struct i2c_msg *messages, int count) {
        struct board_request request = { .operation = BOARD_I2C_TRANSFER,
                                         .bus = BOARD_I2C_BUS,
                                         .unit = messages[0].addr };
        struct i2c_msg *read = messages[count - 1].flags & I2C_M_RD ? &messages[count - 1] : NULL;

        if (!(messages[0].flags & I2C_M_RD)) {
                request.tx_length = messages[0].len;
                memcpy(request.tx, messages[0].buf, messages[0].len);
        }
        request.rx_length = read ? read->len : 0;
        if (ask(&request) < 0)
                return request.result;
        if (read)
                memcpy(read->buf, request.rx, read->len);
        return count;
}

static u32 i2c_functions(struct i2c_adapter *adapter) {
        return I2C_FUNC_I2C;
}

static const struct i2c_algorithm i2c_algorithm = { .master_xfer = i2c_exchange,
                                                    .functionality = i2c_functions };
static const struct i2c_adapter_quirks i2c_quirks = {
        .flags = I2C_AQ_COMB_WRITE_THEN_READ,
        .max_write_len = BOARD_MAX_BYTES,
        .max_read_len = BOARD_MAX_BYTES,
        .max_comb_1st_msg_len = BOARD_MAX_BYTES,
        .max_comb_2nd_msg_len = BOARD_MAX_BYTES,
};
static struct i2c_adapter i2c_adapter = { .owner = THIS_MODULE,
                                          .name = "virtual-board",
                                          .nr = BOARD_I2C_BUS,
                                          .algo = &i2c_algorithm,
                                          .quirks = &i2c_quirks };

/* GPIO. As on a Raspberry Pi, a released output keeps its level. */

static struct gpio_chip gpio_chip;
static unsigned long outputs, unmasked, pending;
static unsigned edge_types[BOARD_LINES];

static int line_get(struct gpio_chip *chip, unsigned line) {
        struct board_request request = { .operation = BOARD_LINE_GET, .unit = line };

        return ask(&request);
}

static int line_drive(struct gpio_chip *chip, unsigned line, int level) {
        struct board_request request = { .operation = BOARD_LINE_SET, .unit = line, .level = level };

        set_bit(line, &outputs);
        return ask(&request);
}

static void line_set(struct gpio_chip *chip, unsigned line, int level) {
        line_drive(chip, line, level);
}

static int line_listen(struct gpio_chip *chip, unsigned line) {
        clear_bit(line, &outputs);
        return 0;
}

static int line_direction(struct gpio_chip *chip, unsigned line) {
        return test_bit(line, &outputs) ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static void edge_mask(struct irq_data *data) {
        clear_bit(data->hwirq, &unmasked);
        gpiochip_disable_irq(&gpio_chip, data->hwirq);
}

static void edge_unmask(struct irq_data *data) {
        gpiochip_enable_irq(&gpio_chip, data->hwirq);
        set_bit(data->hwirq, &unmasked);
}

static int edge_set_type(struct irq_data *data, unsigned type) {
        edge_types[data->hwirq] = type;
        return 0;
}

static const struct irq_chip edge_chip = { .name = "virtual-board",
                                           .irq_mask = edge_mask,
                                           .irq_unmask = edge_unmask,
                                           .irq_set_type = edge_set_type,
                                           .flags = IRQCHIP_IMMUTABLE,
                                           GPIOCHIP_IRQ_RESOURCE_HELPERS };

/* Not in the server's own call: a handler may read the line, which only the server can answer. */
static void deliver_edges(struct work_struct *work) {
        unsigned line;

        for (line = 0; line < BOARD_LINES; line++)
                if (test_and_clear_bit(line, &pending) && test_bit(line, &unmasked))
                        handle_nested_irq(irq_find_mapping(gpio_chip.irq.domain, line));
}

static DECLARE_WORK(edge_work, deliver_edges);

static long server_ioctl(struct file *file, unsigned command, unsigned long line) {
        if ((command != BOARD_LINE_ROSE && command != BOARD_LINE_FELL) || line >= BOARD_LINES)
                return -EINVAL;
        if (edge_types[line] & (command == BOARD_LINE_ROSE ? IRQ_TYPE_EDGE_RISING : IRQ_TYPE_EDGE_FALLING)) {
                set_bit(line, &pending);
                queue_work(system_highpri_wq, &edge_work);
        }
        return 0;
}

static int add_gpio(struct device *parent) {
        static char text[BOARD_LINES][sizeof("GPIO00")];
        static const char *names[BOARD_LINES];
        unsigned line;

        for (line = 0; line < BOARD_LINES; line++) {
                snprintf(text[line], sizeof(text[line]), "GPIO%u", line);
                names[line] = text[line];
        }
        gpio_chip = (struct gpio_chip){
                .label = "pinctrl-bcm2711", /* a Raspberry Pi 4's, which the examples name */
                .parent = parent,
                .owner = THIS_MODULE,
                .base = -1,
                .ngpio = BOARD_LINES,
                .names = names,
                .can_sleep = true,
                .get = line_get,
                .set = line_set,
                .direction_input = line_listen,
                .direction_output = line_drive,
                .get_direction = line_direction,
                .irq = { .handler = handle_simple_irq, .threaded = true },
        };
        gpio_irq_chip_set_chip(&gpio_chip.irq, &edge_chip);
        return gpiochip_add_data(&gpio_chip, NULL);
}

/* PWM. */

static int pwm_forward(struct pwm_chip *chip, struct pwm_device *pwm, const struct pwm_state *state) {
        struct board_request request = {
                .operation = BOARD_PWM_APPLY,
                .unit = pwm->hwpwm,
                .pwm = { state->period, state->duty_cycle, state->polarity == PWM_POLARITY_INVERSED,
                         state->enabled },
        };

        return ask(&request);
}

static void pwm_forget(struct pwm_chip *chip, struct pwm_device *pwm) {
        struct board_request request = { .operation = BOARD_PWM_FREE, .unit = pwm->hwpwm };

        ask(&request);
}

static int pwm_ignore(struct pwm_chip *chip, struct pwm_device *pwm, const struct pwm_state *state) {
        return 0;
}

static const struct pwm_ops header_ops = { .apply = pwm_forward, .free = pwm_forget, .owner = THIS_MODULE };
static const struct pwm_ops unwired_ops = { .apply = pwm_ignore, .owner = THIS_MODULE };
static struct pwm_chip header_pwm = { .ops = &header_ops, .npwm = BOARD_PWM_CHANNELS };
static struct pwm_chip unwired_pwm = { .ops = &unwired_ops, .npwm = BOARD_PWM_CHANNELS };

static int add_pwm(struct pwm_chip *chip, const char *name) {
        struct platform_device *device = platform_device_register_simple(name, PLATFORM_DEVID_NONE, NULL, 0);

        if (IS_ERR(device))
                return PTR_ERR(device);
        chip->dev = &device->dev;
        return pwmchip_add(chip);
}

/* 1-Wire, byte by byte. The server lists the probes, in place of a search bit by bit. */

static u8 w1_reset(void *unused) {
        struct board_request request = { .operation = BOARD_W1_RESET };

        return ask(&request) != 1;
}

static void w1_write(void *unused, u8 byte) {
        struct board_request request = { .operation = BOARD_W1_WRITE, .tx = { byte } };

        ask(&request);
}

static u8 w1_read(void *unused) {
        struct board_request request = { .operation = BOARD_W1_READ };
        int r = ask(&request);

        return r < 0 ? 0xFF : r;
}

/* Only a probe without a supply wire would pull such a slot low. */
static u8 w1_touch(void *unused, u8 bit) {
        return bit;
}

static void w1_list(void *unused, struct w1_master *master, u8 type, w1_slave_found_callback found) {
        struct board_request request = { .operation = BOARD_W1_SEARCH };
        unsigned at;

        if (ask(&request) < 0)
                return;
        for (at = 0; at < request.rx_length; at += sizeof(__le64)) {
                __le64 rom;

                memcpy(&rom, request.rx + at, sizeof(rom));
                found(master, le64_to_cpu(rom));
        }
}

static struct w1_bus_master w1_master = { .reset_bus = w1_reset,
                                          .write_byte = w1_write,
                                          .read_byte = w1_read,
                                          .touch_bit = w1_touch,
                                          .search = w1_list };

static const struct file_operations server_operations = {
        .owner = THIS_MODULE,
        .open = server_open,
        .release = server_release,
        .read = server_read,
        .write = server_write,
        .poll = server_poll,
        .unlocked_ioctl = server_ioctl,
};
static struct miscdevice server_device = { .minor = MISC_DYNAMIC_MINOR,
                                           .name = "virtual-board",
                                           .fops = &server_operations };

static int __init board_init(void) {
        struct platform_device *board =
                platform_device_register_simple("virtual-board", PLATFORM_DEVID_NONE, NULL, 0);
        unsigned bus;
        int r = PTR_ERR_OR_ZERO(board);

        for (bus = 0; r == 0 && bus < BOARD_SPI_BUSES; bus++)
                r = add_spi(&board->dev, bus);
        if (r == 0) {
                i2c_adapter.dev.parent = &board->dev;
                r = i2c_add_numbered_adapter(&i2c_adapter);
        }
        if (r == 0)
                r = add_gpio(&board->dev);
        /* As on a Raspberry Pi 5, the first PWM chip need not be the header's. */
        if (r == 0)
                r = add_pwm(&unwired_pwm, "fe20c800.pwm");
        if (r == 0)
                r = add_pwm(&header_pwm, "fe20c000.pwm");
        if (r == 0)
                r = w1_add_master_device(&w1_master);
        if (r == 0)
                r = misc_register(&server_device);
        /* Nothing is unwound, and a guest without its board is of no use. */
        if (r < 0)
                panic("virtual board: error %d", r);
        return 0;
}

module_init(board_init);
MODULE_DESCRIPTION("bmsd's virtual board");
MODULE_LICENSE("Dual MIT/GPL");
