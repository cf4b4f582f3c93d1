/* The back end for the kernel's w1_therm, on files that stand in for sysfs. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/kernel.h"
#include "unit.h"

#define KERNEL_TEXT "72 01 4b 46 7f ff 0e 10 57 : crc=57 YES\n72 01 4b 46 7f ff 0e 10 57 t=23125\n"

static uint8_t scratchpad[W1_SCRATCHPAD_BYTES];

static struct w1 *start_conversion(void) {
        struct w1 *probe = NULL;

        ck_assert_int_eq(w1dev_open(NULL, scratch_path("."), &probe), 0);
        ck_assert_int_eq(probe->ops->convert(probe), 0);
        return probe;
}

static int finish(struct w1 *probe) {
        int r;

        while ((r = probe->ops->fetch(probe, scratchpad)) == -EAGAIN)
                usleep(1000);
        probe->ops->close(probe);
        return r;
}

static const struct {
        const char *text;
        int result;
} files[] = {
        { KERNEL_TEXT, 0 },      { "72 01 4b 46 7f ff 0e 10 00 : crc=57 NO\n", 0 },
        { "", -ENODATA },        { "72 01 4b 46", -EBADMSG },
        { "23125\n", -EBADMSG }, { NULL, -ENOENT },
};

TEST_EACH(the_bytes_are_passed_on_whatever_the_kernel_thinks_of_them, files) {
        if (row->text)
                scratch_file("w1_slave", row->text);
        ck_assert_int_eq(finish(start_conversion()), row->result);
        if (row->result == 0)
                ck_assert_mem_eq(scratchpad, "\x72\x01\x4B\x46\x7F\xFF\x0E\x10", 8);
}

/* Opening a pipe blocks until it has a writer, so a call that waited would never return. */
TEST(no_call_waits_for_a_kernel_that_does_not_answer) {
        ck_assert_int_eq(mkfifo(scratch_path("w1_slave"), 0600), 0);

        struct w1 *probe = start_conversion();
        ck_assert_int_eq(probe->ops->fetch(probe, scratchpad), -EAGAIN);
        ck_assert_int_eq(probe->ops->convert(probe), -EBUSY);

        int fd = open(scratch_path("w1_slave"), O_WRONLY | O_CLOEXEC);
        ck_assert_int_eq(write(fd, KERNEL_TEXT, strlen(KERNEL_TEXT)), strlen(KERNEL_TEXT));
        close(fd);
        ck_assert_int_eq(finish(probe), 0);
}
