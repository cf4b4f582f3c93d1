/* What bmsctl init writes, for every pack that it can be asked about. */
#include <errno.h>

#include "config/draft/draft.h"
#include "config/draft/example.h"
#include "core/estimate/cell_model.h"
#include "unit.h"

#define MAX_BOARDS 32
/* A longer chain repeats the same modules. DRAFT_EVERY_CHAIN=1 runs every pack all the same. */
#define ALWAYS_RUN_CELLS 16

static const double capacities_ah[] = { 20, 100, 300 };

static struct draft draft_for(const char *board, const char *chemistry, unsigned cells, double capacity_ah) {
        return (struct draft){ .plan = { .board = board,
                                         .chemistry = chemistry_named(chemistry),
                                         .cells = cells,
                                         .capacity_ah = capacity_ah } };
}

static void require(bool condition, const struct plan *plan, const char *what) {
        /* Each of Check's own assertions costs a system call, even when it holds. */
        if (!condition)
                ck_abort_msg("%u %s cells of %g Ah on %s: %s", plan->cells, plan->chemistry->name,
                             plan->capacity_ah, plan->board, what);
}

static void require_no_fault(const struct rig *rig, const struct plan *plan) {
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                require(!(rig->ever_raised & FAULT_BIT(fault)), plan, fault_rules[fault].name);
        require(!rig->plant->first_violation, plan, rig->plant->first_violation);
}

static struct rig *start_at(const struct draft *draft, double soc_pct) {
        struct rig *rig = rig_new(&draft->config);

        rig_set_soc(rig, soc_pct);
        rig_start(rig, 0);
        while (rig_open_paths(rig) != OPENS_NOTHING && rig->plant->now_us < 20 * US_PER_S)
                rig_scan(rig);
        return rig;
}

/* The full currents of the limits, each for longer than a trip of bmsd or of the protector takes. */
static void charge_and_discharge(const struct draft *draft) {
        const struct plan *plan = &draft->plan;
        struct rig *rig = start_at(draft, 50);

        for (enum path path = 0; path < PATH_COUNT; path++) {
                double current_a = path_current_a(path, plan->current_a[path]);

                rig_set_current(rig, current_a);
                rig_run(rig, 2.5);
                require_no_fault(rig, plan);
                require(fabs(rig->plant->current_a / current_a - 1) < 0.01, plan,
                        "the current does not flow");
                require(fabs(rig->scanner.latest.current_a / current_a - 1) < 0.25, plan,
                        "the current is misread");
        }
        rig_free(rig);
}

static void require_caution(const struct draft *draft) {
        const struct plan *plan = &draft->plan;
        const struct fault_settings *faults = draft->config.pack.protection.faults;

        require(faults[FAULT_CELL_OVERVOLTAGE].trip <= plan->chemistry->over.trip_v, plan, "overvoltage");
        require(faults[FAULT_CELL_UNDERVOLTAGE].trip >= plan->chemistry->under.trip_v, plan, "undervoltage");
        require(faults[FAULT_CHARGE_OVERCURRENT].trip <= 0.5 * plan->capacity_ah, plan, "charge current");
        require(faults[FAULT_DISCHARGE_OVERCURRENT].trip <= plan->capacity_ah, plan, "discharge current");
        require(draft->config.pack.cells == plan->cells, plan, "cells");
        require(draft->config.pack.capacity_ah == plan->capacity_ah, plan, "capacity");
        require(strcmp(draft->config.pack.cell_model.name, plan->chemistry->name) == 0, plan, "cell model");
}

/* Anything else would be a mistake in the text, and not a fact about the board. */
static bool is_a_reason(const char *problem) {
        static const char *const reasons[] = {
                "it measures ",
                "it reads no ",
                "it is built for ",
                "its current sensor ",
                "across its shunt ",
                "give the chip less than",
                "four cells for its supply",
        };

        for (size_t i = 0; i < COUNT_OF(reasons); i++)
                if (strstr(problem, reasons[i]))
                        return true;
        return false;
}

struct tally {
        unsigned written, run, refused;
};

/* Returns false if the board has too few inputs, as it then has for every longer pack. */
static bool try_pack(struct draft *draft, bool run, struct tally *tally) {
        const struct plan *plan = &draft->plan;
        int r = draft_make(draft);

        if (r < 0) {
                require(r == -EINVAL && is_a_reason(plan->problem), plan, plan->problem);
                tally->refused++;
                return plan->cells <= ALWAYS_RUN_CELLS || !strstr(plan->problem, "it measures ");
        }
        require_caution(draft);
        tally->written++;
        if (run) {
                charge_and_discharge(draft);
                tally->run++;
        }
        return true;
}

/* Of the longer chains, every seventh length runs, with the chemistries and capacities in turn. */
static bool is_to_run(unsigned cells, unsigned pack, unsigned packs) {
        if (cells <= ALWAYS_RUN_CELLS || getenv("DRAFT_EVERY_CHAIN"))
                return true;
        return (MAX_CELLS - cells) % 7 == 0 && cells / 7 % packs == pack;
}

static unsigned chemistry_count(void) {
        unsigned count = 0;

        while (chemistry_at(count))
                count++;
        return count;
}

TEST_ROWS(every_pack_gets_a_strictly_valid_config_that_runs_or_is_told_why_not, MAX_BOARDS) {
        const char *board = example_name(_i);
        unsigned packs = chemistry_count() * COUNT_OF(capacities_ah);
        struct tally tally = { 0 };

        ck_assert_ptr_null(example_name(MAX_BOARDS));
        if (!board)
                return;
        for (unsigned pack = 0; pack < packs; pack++) {
                const char *chemistry = chemistry_at(pack / COUNT_OF(capacities_ah))->name;
                double capacity_ah = capacities_ah[pack % COUNT_OF(capacities_ah)];

                for (unsigned cells = MIN_CELLS; cells <= MAX_CELLS; cells++) {
                        CLEANUP(draft_done)
                        struct draft draft = draft_for(board, chemistry, cells, capacity_ah);

                        if (!try_pack(&draft, is_to_run(cells, pack, packs), &tally))
                                break;
                }
        }
        if (getenv("DRAFT_EVERY_CHAIN"))
                printf("%s: %u written, %u run, %u refused\n", board, tally.written, tally.run,
                       tally.refused);
        fflush(stdout);
}

TEST_ROWS(every_board_takes_the_pack_of_its_own_example, MAX_BOARDS) {
        char path[256];

        if (!example_name(_i))
                return;
        snprintf(path, sizeof(path), EXAMPLE("%s"), example_name(_i));

        const struct config *example = &load_rig(path)->config;
        const struct pack_settings *pack = &example->pack;
        CLEANUP(draft_done)
        struct draft draft =
                draft_for(example_name(_i), pack->cell_model.name, pack->cells, pack->capacity_ah);

        require(draft_make(&draft) == 0, &draft.plan, draft.plan.problem);
        ck_assert_double_eq(draft.config.board.protector.shunt_mohm, example->board.protector.shunt_mohm);
        ck_assert_double_eq(draft.config.pack.balancing.bleed_ohm, pack->balancing.bleed_ohm);
        ck_assert_uint_eq(draft.config.board.frontend.modules, example->board.frontend.modules);
        charge_and_discharge(&draft);
}

TEST(every_built_in_cell_model_has_its_levels) {
        for (unsigned i = 0; cell_model_at(i); i++)
                ck_assert_msg(chemistry_named(cell_model_at(i)->name), "%s has none", cell_model_at(i)->name);
}

static double highest_cell_v(const struct rig *rig) {
        return extremes_of(rig->scanner.latest.cell_v, rig->config.pack.cells).highest;
}

/* An inverter that obeys the limits takes the pack to full, and then to empty. */
TEST_ROWS(each_chemistry_goes_through_a_whole_cycle_with_no_fault, 8) {
        if (!chemistry_at(_i))
                return;

        CLEANUP(draft_done) struct draft draft = draft_for("bq76952-only", chemistry_at(_i)->name, 4, 20);
        const struct plan *plan = &draft.plan;

        require(draft_make(&draft) == 0, plan, plan->problem);

        struct rig *rig = start_at(&draft, 60);
        double peak_v = 0;

        rig_set_obedient_current(rig, 100);
        for (int minute = 0; minute < 300 && rig->pack->limits.stage != STAGE_FLOAT; minute++) {
                rig_run(rig, 60);
                peak_v = fmax(peak_v, highest_cell_v(rig));
        }
        require(rig->pack->limits.stage == STAGE_FLOAT, plan, "it never comes to float");
        require(peak_v > plan->absorption_v - 0.02, plan, "it stays below the absorption voltage");

        rig_set_obedient_current(rig, -100);
        for (int minute = 0; minute < 300 && rig->plant->cell[0].soc_pct > 10; minute++)
                rig_run(rig, 60);
        require(rig->plant->cell[0].soc_pct <= 10, plan, "it keeps more than a tenth of its charge");
        require_no_fault(rig, plan);
        rig_free(rig);
}

// clang-format off
static const struct {
        const char *board, *chemistry;
        unsigned cells;
        double capacity_ah;
        const char *reason;
} misfits[] = {
        { "bq76920-only",       "lfp", 6,   50,  "it measures 3 to 5 cells in series" },
        { "bq76940-contactors", "lfp", 8,   50,  "it measures 9 to 15 cells in series" },
        { "ltc6811-chain",      "lfp", 193, 100, "it measures 3 to 192 cells in series" },
        { "inverter-charger",   "nmc", 14,  100, "it reads no more than 4.096 V per cell, and must see NMC cells pass 4.20 V" },
        { "frame-adc",          "lfp", 8,   20,  "and must see LiFePO4 cells fall to 2.70 V" },
        { "active-half-bridge", "nca", 4,   20,  "0.35 A, which suits a pack of 7 Ah at most" },
        { "inverter-charger",   "lfp", 15,  2,   "across its shunt of 0.25 mohm the protector cannot trip below" },
        { "ltc6813-chain",      "lfp", 4,   100, "4 cells at 2.7 V give the chip less than the 16 V that it needs" },
};
// clang-format on

TEST_EACH(a_pack_that_cannot_use_a_board_is_told_why, misfits) {
        CLEANUP(draft_done)
        struct draft draft = draft_for(row->board, row->chemistry, row->cells, row->capacity_ah);

        ck_assert_int_eq(draft_make(&draft), -EINVAL);
        assert_contains(draft.plan.problem, row->reason);
}

TEST(a_large_pack_is_held_to_what_the_board_carries) {
        CLEANUP(draft_done) struct draft draft = draft_for("libresolar-bms-c1", "LFP", 16, 300);

        ck_assert_int_eq(draft_make(&draft), 0);
        ck_assert_double_eq(draft.config.pack.protection.faults[FAULT_DISCHARGE_OVERCURRENT].trip, 90);
        ck_assert_double_le(draft.config.board.protector.limits[HARD_SHORT_CIRCUIT_A], 270);
        assert_contains(draft.text, "all that the board is known to carry");
}
