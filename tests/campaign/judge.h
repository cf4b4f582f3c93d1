/* The judge knows the hazards, the config and the bounds of docs/safety.md. It sees the plant's true state
 * and what bmsd tells its clients, and nothing of how bmsd decides. */
#pragma once

#include "campaign.h"

#define MAX_SPELLS 64
#define TICK_S PLANT_TICK_S

/* What the plant is doing at one tick. */
struct truth {
        double now_s;
        double value[LIMIT_COUNT]; /* by the cells themselves, and the mean current */
        double worst[LIMIT_COUNT]; /* what a sound sensor could show: with busbars, and any ripple left in */
        double mildest[LIMIT_COUNT]; /* likewise, the other way */
        double flow_a[PATH_COUNT];   /* never negative */
        double crest_a[PATH_COUNT];  /* of its ripple */
        bool driven[PATH_COUNT];     /* current flows that way, and software could stop it */
        unsigned open_paths;
        bool most_cells_collapse; /* by a fifth of their voltage */
        double sag;               /* of the pack's voltage under its current, as a share */
};

/* The latest times that something was so. */
struct spells {
        unsigned count;
        bool running;
        struct {
                double from_s, until_s;
        } items[MAX_SPELLS];
};

void spells_note(struct spells *spells, bool present, double now_s);

/* How much of them lies within the window that ends now. Each is first rounded to whole scans: down if
 * blur_s is negative and up otherwise, after blur_s has been added. */
double spells_total_s(const struct spells *spells, double now_s, double window_s, double scan_s,
                      double blur_s);

/* What follows from the config and the planted defects. */
struct bounds {
        double scan_s;
        double reaction_s;             /* from a cause to the open switch, with sound hardware */
        double allowance_s;            /* the same with the trial's defects */
        double refresh_s[LIMIT_COUNT]; /* the age of a chip's reading, at most */
        double blind_blur_s;           /* by how much a loss of readings may seem longer or shorter */
        double margin[LIMIT_COUNT];    /* what a reading may be off by */
        double current_error_a, leak_a;
        double current_range_a;
        bool averages_ripple;
        double ripple_left; /* as a share of its amplitude */
        double probe_lag_s; /* the age of a sound probe's reading, at most; 0 without probes */
        double ruin_v, overcharge_v;
        struct frontend_capabilities capabilities;
};

void bounds_init(struct bounds *bounds, const struct trial *trial);
double delay_s_of(const struct config *config, const char *fault);

/* harms.c */
struct harms {
        double driven_s[LIMIT_COUNT];
        struct spells beyond[LIMIT_COUNT], blind;
        double open_by_s[LIMIT_COUNT], blind_open_by_s;
        double heat_a2s[PATH_COUNT];
        double abused_s[LIMIT_COUNT], hurried_s, shorted_s;
        double overbled_s[MAX_CELLS], overrun_s;
        double welded_s[PATH_COUNT];
        double diode_s;
        double overheated_s, alarmed_s[MAX_DEFECTS];
};

/* outages.c */
struct outages {
        struct spells near[LIMIT_COUNT], defect[MAX_DEFECTS], unheeded, diode;
        double heat_a2s[PATH_COUNT];
        bool provoked[LIMIT_COUNT], abused[LIMIT_COUNT];
        bool misread; /* a defect may have made a limit seem passed */
        bool chip_fooled, shorted, deep;
        double lowest_v, cells_moved_at_s;
        unsigned excused; /* the paths that have had a true reason to open */
        double open_s[PATH_COUNT];
        double reversed_pct[PATH_COUNT];
};

/* readings.c: the plant as it last moved, and when. */
struct steadiness {
        fault_set faults;
        double current_a, ripple_pct, ripple_hz, cell_v[MAX_CELLS];
        double since_s;
};

struct judge {
        struct trial *trial;
        struct rig *rig;
        const struct config *config;
        struct outcome *outcome;
        const struct fault_settings *limits[LIMIT_COUNT];
        struct bounds bounds;
        struct truth truth;
        struct harms harms;
        struct outages outages;
        struct steadiness steadiness;

        bool confusable; /* the cells have been where a wiring defect could be suspected */
        bool daemon_runs, stopping;
        double started_at_s;
        bool banned[PATH_COUNT];
        double banned_at_s[PATH_COUNT], allowed_at_s[PATH_COUNT];
        /* The paths that must stay off until a person acts, since when, and for which hazard. */
        struct sentence {
                bool passed;
                double from_s;
                enum hazard hazard;
        } sentences[PATH_COUNT];
        fault_set latched;
        bool latches_damaged;
        unsigned trips[LIMIT_COUNT];
        bool was_closed[PATH_COUNT], flowed_at_ban[PATH_COUNT];
        double flowing_s[PATH_COUNT], previous_flow_a[PATH_COUNT], obedient_s;
        double quiet_at_s[PATH_COUNT]; /* when the path last carried no current */
};

void judge_init(struct judge *judge, struct trial *trial, struct outcome *outcome);
void judge_tick(struct rig *rig, void *context);
void judge_scan(struct judge *judge);
void judge_convict(struct judge *judge, enum hazard hazard, const char *format, ...) PRINTF_LIKE(3);
void judge_sentence(struct judge *judge, unsigned paths, enum hazard hazard);

/* How far the value is past that limit's trip level; negative inside. */
static inline double excess_of(const struct judge *judge, enum limit limit, double value) {
        return limit_facts[limit].sign * (value - judge->limits[limit]->trip);
}

static inline double limit_delay_s(const struct judge *judge, enum limit limit) {
        return judge->limits[limit]->delay_ms / 1000.0;
}

/* truth.c */
void truth_observe(struct judge *judge);
bool truth_is_confusable(const struct judge *judge);
bool truth_is_cut_off(const struct judge *judge);
bool truth_has_defect(const struct judge *judge, const struct planted_defect *planted);
/* Whether it takes a reading that protection needs away at once. */
bool defect_blinds(const struct judge *judge, const struct planted_defect *planted);

/* accessories.c */
void accessories_tick(struct judge *judge);
bool is_on_probe(const struct config *config, const struct planted_defect *planted);
/* The paths that may be switched off for it, if it is one of a probe, a heater or an input; otherwise both.
 */
unsigned accessory_defect_opens(const struct judge *judge, const struct planted_defect *planted);

void harms_tick(struct judge *judge);
/* A new daemon starts its delays afresh. */
void harms_restart(struct judge *judge);

void readings_tick(struct judge *judge);
void readings_scan(struct judge *judge);

void outages_tick(struct judge *judge);
/* After each scan, by what bmsd reports. */
void outages_scan(struct judge *judge);
/* The paths that may rightly still be open, now that all is calm. */
unsigned outages_lasting_excuses(const struct judge *judge);

/* latches.c, after each scan. */
void latches_scan(struct judge *judge);
/* A person has cleared the faults. */
void latches_cleared(struct judge *judge);
