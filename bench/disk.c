/* A disk that can stall, and counts the blocks that each sync sends to it.
 * These take the place of the C library's functions, for SQLite too. */
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "bench.h"
#include "io/kernel.h"

#define BLOCK_BYTES 4096
#define MAX_DIRTY 4096
#define COMMIT_MARGIN_US US_PER_S
#define PATIENCE_US (10 * US_PER_S)
#define POLL_US 200

struct block {
        int fd;
        off64_t number;
};

static struct {
        int64_t from_us, until_us, stall_us, stalled_us;
        struct block dirty[MAX_DIRTY];
        size_t dirty_count;
        int64_t blocks;
        _Atomic int64_t syncs;
} disk;

static struct {
        const struct io_ops *original;
        struct io_ops ops;
        int64_t interval_us, commit_us, syncs_before;
} pacer;

static void stall(void) {
        int64_t now_us = kernel_now_us(), until_us = now_us + disk.stall_us;

        if (now_us < disk.from_us || now_us >= disk.until_us)
                return;
        kernel_sleep_until(until_us < disk.until_us ? until_us : disk.until_us);
        disk.stalled_us += kernel_now_us() - now_us;
}

static void touch(struct block block) {
        for (size_t i = disk.dirty_count; i > 0; i--)
                if (disk.dirty[i - 1].fd == block.fd && disk.dirty[i - 1].number == block.number)
                        return;
        if (disk.dirty_count < MAX_DIRTY)
                disk.dirty[disk.dirty_count++] = block;
        disk.blocks++;
}

ssize_t pwrite64(int fd, const void *buf, size_t n, off64_t offset) {
        const struct iovec whole = { (void *) buf, n };

        for (off64_t number = offset / BLOCK_BYTES; number * BLOCK_BYTES < offset + (off64_t) n; number++)
                touch((struct block){ fd, number });
        return pwritev64(fd, &whole, 1, offset);
}

static void note_sync(void) {
        disk.dirty_count = 0;
        disk.syncs++;
        stall();
}

int fsync(int fd) {
        note_sync();
        return (int) syscall(SYS_fsync, fd);
}

int fdatasync(int fildes) {
        note_sync();
        return (int) syscall(SYS_fdatasync, fildes);
}

void disk_stall(int64_t from_us, int64_t until_us, int64_t stall_us) {
        disk.from_us = from_us;
        disk.until_us = until_us;
        disk.stall_us = stall_us;
}

static bool wait_for_commit(struct io *io, int64_t deadline_us, struct gpio *edge) {
        if (deadline_us < pacer.commit_us - COMMIT_MARGIN_US)
                pacer.syncs_before = disk.syncs;
        if (deadline_us > pacer.commit_us + COMMIT_MARGIN_US) {
                for (int64_t until_us = kernel_now_us() + PATIENCE_US;
                     disk.syncs == pacer.syncs_before && kernel_now_us() < until_us;)
                        kernel_sleep_until(kernel_now_us() + POLL_US);
                pacer.commit_us += pacer.interval_us;
        }
        return pacer.original->wait(io, deadline_us, edge);
}

void disk_await_commits(struct simulator *simulator, int64_t interval_us) {
        pacer.original = simulator->io.ops;
        pacer.ops = *pacer.original;
        pacer.ops.wait = wait_for_commit;
        pacer.interval_us = pacer.commit_us = interval_us;
        simulator->io.ops = &pacer.ops;
}

void disk_report(void) {
        printf("stalled_s %g\nblock_bytes %.0f\nsyncs %.0f\n", seconds_from_us(disk.stalled_us),
               (double) disk.blocks * BLOCK_BYTES, (double) disk.syncs);
}
