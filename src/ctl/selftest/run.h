/* The steps of the self-test in order, and the safe state in which it ends. */
#pragma once

#include "ctl/probe/probe.h"

void selftest_run(struct probe *probe, bool assumes_yes);
