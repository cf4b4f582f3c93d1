/* Gives the daemon the real back end for DS18B20 probes, on a directory that stands in for sysfs. */
#include <stdio.h>

#include "bench.h"
#include "io/kernel.h"

static const char *devices;
static struct io_ops ops;

static int open_w1(struct io *io, const char *serial, struct w1 **ret) {
        char directory[DEVICE_PATH_MAX];

        snprintf(directory, sizeof(directory), "%s/%s", devices, serial);
        return w1dev_open(io, directory, ret);
}

void probes_install(struct simulator *simulator, const char *directory) {
        devices = directory;
        ops = *simulator->io.ops;
        ops.open_w1 = open_w1;
        simulator->io.ops = &ops;
}
