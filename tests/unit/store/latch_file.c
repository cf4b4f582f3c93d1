/* The file of latches and bans, alone and on every board. */
#include <errno.h>

#include "every_limit.h"
#include "store/latch_file.h"

static struct latch_record fullest_record(void) {
        struct latch_record record = { .simulated = true, .latches.forbidden = { true, true } };

        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                record.latches.faults[fault] =
                        (struct fault_memory){ true, fault % 3, MAX_COUNTED_TRIPS, MAX_CELLS };
        return record;
}

TEST(what_is_written_is_read_back) {
        const struct latch_record records[] = { fullest_record(), { 0 }, fullest_record() };
        struct latch_record found;

        ck_assert_int_eq(latch_file_read(scratch_path(""), &found), -ENOENT);
        for (size_t i = 0; i < COUNT_OF(records); i++) {
                ck_assert_int_eq(latch_file_write(scratch_path(""), &records[i]), 0);
                ck_assert_int_eq(latch_file_read(scratch_path(""), &found), 0);
                ck_assert(latches_equal(&found.latches, &records[i].latches));
                ck_assert_int_eq(found.simulated, records[i].simulated);
        }
}

TEST(no_changed_byte_and_no_cut_goes_unnoticed) {
        struct latch_record record = fullest_record();
        char text[LATCH_FILE_MAX];
        size_t length = latch_file_format(&record, text);

        for (size_t i = 0; i < length; i++) {
                ck_assert_int_eq(latch_file_parse(text, i, &record), -EBADMSG);
                text[i] ^= 1;
                ck_assert_int_eq(latch_file_parse(text, length, &record), -EBADMSG);
                text[i] ^= 1;
        }
}

TEST_ROWS(a_latch_on_any_limit_and_a_ban_outlive_a_damaged_history, COUNT_OF(every_limit)) {
        const struct limit *limit = &every_limit[_i];
        struct rig *rig = load_stiff_rig(DEMO_BOARD);

        settings_of(rig, limit->fault)->latch = true;
        rig_use_storage(rig);
        settle_rig(rig);
        hold(rig, limit, beyond(limit, settings_of(rig, limit->fault)->trip));
        rig_run(rig, 4);
        hold(rig, limit, NAN);
        rig->pack->forbidden[path_opposite(limit->path)] = true;
        rig_kill(rig);
        rig_damage_files(rig, "history.db");
        rig_run(start_rig(rig), 30);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(limit->fault));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}

TEST_ROWS(an_unreadable_file_keeps_every_board_off, BOARDS) {
        struct rig *rig = load_stiff_rig(every_board[_i]);

        rig_use_storage(rig);
        rig_kill(settle_rig(rig));
        rig_damage_files(rig, LATCH_FILE);
        rig_run(start_rig(rig), 30);
        ck_assert_uint_eq(rig->pack->protection.latched, FAULT_BIT(FAULT_LATCHES_UNREADABLE));
        ck_assert_uint_eq(rig_open_paths(rig), OPENS_BOTH);
}
