/* The second half of a replay: what the emulators would have answered. */
#pragma once

#include "ctl/probe/probe.h"

/* Puts the emulated board into the state that the replayed probe found, and fills in probe->differences. */
void emulation_compare(struct probe *probe, const struct recording *recording);
