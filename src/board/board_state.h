/* Shared by the files that make up a board: board.c opens it, measure.c and temperatures.c read it, and act.c
 * commands it. */
#pragma once

#include <errno.h>

#include "board/board.h"
#include "board/ripple_filter.h"
#include "board/secondary.h"

enum scan_stage {
        STAGE_SAMPLING,
        STAGE_REFRESHING,
        STAGE_FINISHING
};

struct board {
        struct board_settings *settings;
        unsigned cells, sensors, thermistors;
        uint8_t roles[MAX_SENSORS];
        struct frontend *frontend;
        struct frontend_capabilities capabilities;
        struct protector *protector;
        struct protector_role role;
        struct gpio *alert;
        struct adc chips[ADC_USES], *adc[ADC_USES];
        struct probes probes;
        struct lines lines;
        struct output_lines outputs;
        struct input_lines inputs;
        struct balancer balancer;
        struct io *io;
        int64_t acted_at_us;
        double idle_s; /* from then until this scan began */
        bool balancing, balancer_failed;
        double bleed_duty;

        int64_t interval_us;
        int64_t began_us, frontend_due_us; /* in this scan; the second is INT64_MAX once it has finished */
        int64_t frontend_us;               /* how long it took in the last */
        int64_t longest_wait_us;           /* of the front end, in the last scan and then in this one */
        int64_t first_sample_us; /* of the current, if that is due before the front end has finished */
        struct ripple_filter current, second_current;
        struct secondary_schedule secondary;
        enum scan_stage stage;
        bool bypassed[PATH_COUNT], paths_closed;

        struct chip_health health[PART_COUNT];
        bool failed[PART_COUNT];
        bool coils_failed, outputs_failed; /* when the last scan acted */
        double previous_cell_v[MAX_CELLS];
        unsigned unchanged_scans;
};

/* temperatures.c. The first is the index of the first thermistor that is on an ADC of its own. */
unsigned board_first_own_thermistor(const struct board *board);
void board_read_thermistors(struct board *board, struct measurement *measurement);
/* Adds the probes, and says what every sensor is on. */
void board_finish_temperatures(struct board *board, struct measurement *measurement);

/* Marks the part as failed if the result says so, and returns it. */
static inline int board_note(struct board *board, enum board_part part, int result) {
        /* A chip that is restarting has no readings, but no problem to report either. */
        if (result < 0 && result != -EAGAIN)
                board->failed[part] = true;
        return result;
}
