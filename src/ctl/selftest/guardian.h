/* A second process that makes the board safe if the self-test is killed, crashes or hangs. */
#pragma once

/* Call it before any device is opened. Returns the pipe to the guardian, or a negative errno. */
int guardian_start(void (*rescue)(void *context), void *context);

/* The first call arms it. From then on, calls must not stop for more than GUARDIAN_PATIENCE_S. These two do
 * nothing with a pipe of -1. */
#define GUARDIAN_PATIENCE_S 10
void guardian_feed(int guardian);

/* The board is safe, or was never touched. */
void guardian_dismiss(int guardian);
