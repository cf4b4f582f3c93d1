#include "unit.h"

#include <ftw.h>

#define MAX_PATHS 64
#define THIN_STRIDE 4

static SRunner *runner;
static struct rig *rig;
static char directory[256], paths[MAX_PATHS][512];
static unsigned path_count;

struct rig *load_rig(const char *config_path) {
        rig = rig_load(config_path);
        return rig;
}

struct rig *start_rig(struct rig *loaded) {
        rig_start(loaded, 0);
        rig_run(loaded, 3);
        return loaded;
}

const char *scratch_path(const char *name) {
        char *path = paths[path_count++ % MAX_PATHS];

        if (!directory[0]) {
                snprintf(directory, sizeof(directory), "%s/bmsd-test-XXXXXX",
                         getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
                ck_assert_ptr_nonnull(mkdtemp(directory));
        }
        snprintf(path, sizeof(paths[0]), "%s/%s", directory, name);
        return path;
}

const char *scratch_file(const char *name, const char *text) {
        const char *path = scratch_path(name);
        FILE *file = fopen(path, "we");

        ck_assert_ptr_nonnull(file);
        fputs(text, file);
        ck_assert_int_eq(fclose(file), 0);
        return path;
}

size_t from_hex(const char *text, uint8_t *bytes) {
        size_t count = 0;

        for (char *end; *text; text = end)
                bytes[count++] = (uint8_t) strtoul(text, &end, 16);
        return count;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
        return remove(path);
}

static void tear_down(void) {
        const char *violation = rig && rig->plant ? rig->plant->first_violation : NULL;

        if (directory[0])
                nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
        directory[0] = '\0';
        rig_free(rig);
        rig = NULL;
        ck_assert_msg(!violation, "an emulator objects: %s", violation);
}

/* With UNIT_PART=2/3, this process runs the second test of every three, so that three can share the work. */
static bool next_test_is_ours(void) {
        static unsigned long seen;
        const char *text = getenv("UNIT_PART");
        char *slash = NULL;

        if (!text)
                return true;

        unsigned long part = strtoul(text, &slash, 10);
        if (*slash != '/')
                return false;

        unsigned long parts = strtoul(slash + 1, NULL, 10);
        return parts > 0 && seen++ % parts + 1 == part;
}

/* With UNIT_THIN set, a test of every board runs only every fourth row, from another one in each test. That
 * is for builds that are several times slower, and look for something else than a wrong result. */
static void add_rows(TCase *tcase, const TTest *test, int rows) {
        static const char *const boards[] = EVERY_BOARD;
        static int thinned;

        if (!getenv("UNIT_THIN") || rows % (int) COUNT_OF(boards) != 0) {
                tcase_add_loop_test(tcase, test, 0, rows);
                return;
        }
        for (int row = thinned++ % THIN_STRIDE; row < rows; row += THIN_STRIDE)
                tcase_add_loop_test(tcase, test, row, row + 1);
}

void unit_register(const char *file, const TTest *test, int rows) {
        static const char *suite_file;
        static Suite *suite;

        if (!runner)
                runner = srunner_create(NULL);
        if (!next_test_is_ours())
                return;

        TCase *tcase = tcase_create(test->name);
        if (file != suite_file) {
                suite_file = file;
                suite = suite_create(strrchr(file, '/') + 1);
                srunner_add_suite(runner, suite);
        }
        /* Only a hang takes this long: no test depends on the speed of the machine. */
        tcase_set_timeout(tcase, 600);
        tcase_add_checked_fixture(tcase, NULL, tear_down);
        add_rows(tcase, test, rows);
        suite_add_tcase(suite, tcase);
}

int main(void) {
        srunner_run_all(runner, CK_ENV);

        bool passed = srunner_ntests_failed(runner) == 0 && srunner_ntests_run(runner) > 0;
        srunner_free(runner);
        return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
