/* bmsctl probe replays the self-test's recordings too. */
#pragma once

#include "ctl/probe/probe.h"

extern const struct examination selftest_examination;
