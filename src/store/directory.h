/* The state directory, which one bmsd has at a time. */
#pragma once

/* Makes it if need be, and locks it. Returns the descriptor that holds the lock, -EADDRINUSE if another bmsd
 * has it, or another negative errno. */
int directory_claim(const char *directory);
