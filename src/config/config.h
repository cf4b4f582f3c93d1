/* bmsd.conf, read and validated. */
#pragma once

#include "base/diagnostics.h"
#include "board/board.h"
#include "config/reader/setting.h"
#include "core/pack.h"
#include "store/settings.h"

struct config {
        struct pack_settings pack;
        struct board_settings board;
        unsigned scan_interval_ms;
        unsigned realtime_priority;
        struct history_settings history;
};

/* With running, also refuses what cannot change while that config is in force.
 * diagnostics may hold warnings after a success. */
int config_load(const char *path, const struct config *running, struct config *config,
                struct diagnostics *diagnostics);

/* Its key in protector.limits. */
const char *config_hard_limit_name(enum hard_limit limit);

/* The rest is shared within config/. */

struct reader;

extern const struct setting config_root;

void config_set_defaults(struct config *config);
/* Checks those that are given, and derives the others. */
void config_settle_abuse_levels(struct reader *reader, struct pack_settings *pack);
/* Reads the active balancer's network, and finds its modes. */
void config_settle_network(struct reader *reader, struct pack_settings *pack);
void config_check_pack(struct reader *reader, const struct config *config);
void config_check_board(struct reader *reader, const struct config *config);
/* Only for a config with no error. */
void config_check_risks(struct reader *reader, const struct config *config);

/* The key that holds that fault's trip, release or warn level, written into path. */
const char *config_level_path(enum fault fault, const char *level, char *path);

/* The fault that a hard limit backs up; FAULT_COUNT for a delay. */
enum fault config_hard_limit_fault(enum hard_limit limit);
