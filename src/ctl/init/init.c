/* bmsctl init */
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "config/draft/example.h"
#include "ctl/ctl.h"
#include "ctl/init/questions.h"
#include "ctl/init/summary.h"
#include "ctl/new_file.h"

#define MIN_CAPACITY_AH 0.05
#define MAX_CAPACITY_AH 20000
/* The service's user must be able to read it. */
#define CONFIG_MODE 0644

struct wishes {
        const char *board, *chemistry, *output;
        double cells, capacity_ah;
        bool force;
        bool may_ask;
        char typed_output[ANSWER_MAX];
};

static const char *chemistry_choice(unsigned index) {
        const struct chemistry *chemistry = chemistry_at(index);

        return chemistry ? chemistry->name : NULL;
}

/* The first option that has no value yet, or NULL. */
static const char *missing_option(const struct wishes *wishes) {
        if (!wishes->board)
                return "board";
        if (!wishes->chemistry)
                return "chemistry";
        if (isnan(wishes->cells))
                return "cells";
        if (isnan(wishes->capacity_ah))
                return "capacity-ah";
        return wishes->output ? NULL : "output";
}

static void ask_for_the_rest(struct wishes *wishes) {
        if (!wishes->board)
                wishes->board = ask_choice("Which board is it?", example_name);
        if (!wishes->chemistry && !feof(stdin))
                wishes->chemistry = ask_choice("Which chemistry are the cells?", chemistry_choice);
        if (isnan(wishes->cells) && !feof(stdin))
                wishes->cells = ask_number("How many cells are in series?", MIN_CELLS, MAX_CELLS, true);
        if (isnan(wishes->capacity_ah) && !feof(stdin))
                wishes->capacity_ah = ask_number("What is the pack's capacity in Ah?", MIN_CAPACITY_AH,
                                                 MAX_CAPACITY_AH, false);
        if (!wishes->output && !feof(stdin))
                wishes->output = ask_text("Which file shall be written?", "bmsd.conf", wishes->typed_output);
}

static struct draft draft_for(const struct wishes *wishes, const char *board) {
        return (struct draft){ .plan = { .board = board,
                                         .chemistry = chemistry_named(wishes->chemistry),
                                         .cells = (unsigned) wishes->cells,
                                         .capacity_ah = wishes->capacity_ah } };
}

static void suggest_boards(const struct wishes *wishes) {
        unsigned count = 0;

        for (unsigned i = 0; example_name(i); i++) {
                CLEANUP(draft_done) struct draft draft = draft_for(wishes, example_name(i));

                if (draft_make(&draft) < 0)
                        continue;
                if (count++ == 0)
                        fputs("These boards suit it:\n", stderr);
                fprintf(stderr, "  %s\n", example_name(i));
        }
        if (count == 0)
                fputs("None of the examples' boards suits it; bmsd.conf(5) says how to describe your own.\n",
                      stderr);
}

static int write_config(const struct wishes *wishes, const char *text) {
        int r = file_create(wishes->output, text, CONFIG_MODE);

        if (r != -EEXIST)
                return r;
        if (wishes->force)
                return file_replace(wishes->output, text, CONFIG_MODE);
        if (!wishes->may_ask)
                return r;
        fprintf(stderr, "%s exists. ", wishes->output);
        if (ask_permission("Overwrite it?"))
                return file_replace(wishes->output, text, CONFIG_MODE);
        return r;
}

static int make_config(const struct wishes *wishes, bool as_json) {
        CLEANUP(draft_done) struct draft draft = draft_for(wishes, wishes->board);
        const struct plan *plan = &draft.plan;

        if (draft_make(&draft) < 0) {
                fprintf(stderr, "bmsctl: a pack of %u %s cells of %g Ah cannot use the board %s: %s\n",
                        plan->cells, plan->chemistry->words, plan->capacity_ah, plan->board, plan->problem);
                suggest_boards(wishes);
                return EXIT_FAILURE;
        }

        int r = write_config(wishes, draft.text);
        if (r == -EEXIST)
                return command_failed("%s exists, and is left as it is; name another file, or add --force",
                                      wishes->output);
        if (r < 0)
                return command_failed("cannot write %s: %s", wishes->output, strerror(-r));
        return init_print_summary(&draft, wishes->output, as_json);
}

static int run(struct request *request) {
        struct wishes wishes = { .cells = NAN, .capacity_ah = NAN };
        const struct command_option options[] = {
                { "board", 0, "NAME", "the example whose wiring your board has", .text = &wishes.board,
                  .choice = example_name },
                { "chemistry", 0, "NAME", "of the cells; lfp is LiFePO4", .text = &wishes.chemistry,
                  .choice = chemistry_choice },
                { "cells", 0, "N", "how many are in series", .number = &wishes.cells, .min = MIN_CELLS,
                  .max = MAX_CELLS },
                { "capacity-ah", 0, "AH", "of the pack", .number = &wishes.capacity_ah,
                  .min = MIN_CAPACITY_AH, .max = MAX_CAPACITY_AH },
                { "output", 'o', "FILE", "the config to write", .text = &wishes.output },
                { "force", .help = "overwrite that file if it exists", .flag = &wishes.force },
                { 0 },
        };
        int status = request_parse(request, options);

        if (status >= 0)
                return status;
        if (wishes.cells > floor(wishes.cells))
                return usage_error("--cells takes a whole number");
        wishes.may_ask = isatty(STDIN_FILENO) && !request->json;
        if (wishes.may_ask)
                ask_for_the_rest(&wishes);

        const char *missing = missing_option(&wishes);
        if (missing)
                return usage_error("init needs --%s", missing);
        return make_config(&wishes, request->json);
}

const struct command init_command = { .name = "init",
                                      .summary = "write a first config for a pack and a board",
                                      .run = run };
