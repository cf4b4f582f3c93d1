#include "config/cell_file.h"
#include "base/text_file.h"
#include "config/copy.h"
#include "unit.h"

#define HEAD "name = \"x\"; capacity_ah = 3; lowest_trip_v = 2; highest_trip_v = 4;\n"
#define CURVE "curve = ({ soc_pct = 0; ocv_v = 3; }, { soc_pct = 100; ocv_v = 4; });\n"

static struct diagnostics diagnostics;

TEST_ROWS(each_built_in_model_is_its_file, 4) {
        const struct cell_model *built_in = cell_model_at(_i);
        struct cell_model model;
        char path[4096];

        snprintf(path, sizeof(path), "%s/conf/cells/%s.conf", SOURCE_DIR, built_in->name);
        ck_assert_msg(cell_file_read(path, &model, &diagnostics) == 0, "%s", diagnostics.text);
        ck_assert_uint_eq(model.temperatures, built_in->temperatures);
        ck_assert_double_eq(model.spread_v, built_in->spread_v);
        ck_assert_double_eq(model.depletion_pct, built_in->depletion_pct);
        ck_assert_uint_eq(model.driven_ranges, built_in->driven_ranges);
        ck_assert_mem_eq(model.driven, built_in->driven, sizeof(model.driven));
        for (unsigned i = 0; i < OCV_POINTS; i++)
                assert_near(model.ocv_v[i], built_in->ocv_v[i], 1e-9);
        for (unsigned t = 0; t < model.temperatures; t++)
                for (unsigned i = 0; i < SOC_KNOTS * TERM_COUNT; i++)
                        assert_near(model.terms_v[t][i / TERM_COUNT][i % TERM_COUNT],
                                    built_in->terms_v[t][i / TERM_COUNT][i % TERM_COUNT], 1e-7);
}

TEST(a_datasheet_curve_is_enough) {
        struct cell_model model;

        ck_assert_int_eq(cell_file_read(scratch_file("cell.conf", HEAD CURVE), &model, &diagnostics), 0);
        assert_near(cell_model_ocv_v(&model, 37.5), 3.375, 1e-9);
        ck_assert_double_eq(cell_model_temperature_context(&model, 5).colder_c, 20);
        ck_assert_double_gt(model.terms_v[0][5][TERM_OHMIC], 0);
}

static const struct {
        const char *text, *complaint;
} mistakes[] = {
        { .text = CURVE, .complaint = "name is missing" },
        { .text = "version = 2; new_key = 1;\n" HEAD CURVE,
          .complaint = "cell.conf:1: version = 2 is from a newer bmsd" },
        { .text = HEAD, .complaint = "curve must run from soc_pct = 0 to 100" },
        { .text = HEAD "curve = ({ soc_pct = 0; ocv_v = 3; },\n{ soc_pct = 100; ocv_v = 2; });",
          .complaint = "cell.conf:3: ocv_v = 2 must be above" },
        { .text = HEAD CURVE "circuits = ({ temperature_c = 5; }, { temperature_c = 5; });",
          .complaint = "temperature_c = 5 must be above" },
        { .text = HEAD CURVE
          "circuits = ({ temperature_c = 5; points = ({ soc_pct = 1; error_v = -1; }); });",
          .complaint = "out of range" },
        { .text = HEAD CURVE "driven = ({ from_c = 20;\nto_c = 10; });",
          .complaint = "cell.conf:4: to_c = 10 must not be below from_c = 20" },
};

TEST_ROWS(each_mistake_in_a_cell_file_is_named, COUNT_OF(mistakes)) {
        struct cell_model model;

        ck_assert_int_lt(cell_file_read(scratch_file("cell.conf", mistakes[_i].text), &model, &diagnostics),
                         0);
        assert_contains(diagnostics.text, mistakes[_i].complaint);
}

TEST(a_config_and_its_copy_both_find_the_cell_file) {
        CLEANUP(freep) char *demo = text_file_read(SOURCE_DIR "/" DEMO_BOARD, 1 << 20, &diagnostics);
        struct cell_model model = *cell_model_named("lfp");
        static struct config config;

        strcpy(model.name, "mine");
        strstr(demo, "\"lfp\"")[1] = 'm';
        ck_assert_int_eq(cell_file_write(scratch_path("mfp"), &model, NULL), 0);
        scratch_file("bmsd.conf", demo);

        CLEANUP(freep) char *original = strdup(scratch_path("bmsd.conf"));
        ck_assert_int_eq(config_copy(original, scratch_path("copy.conf")), 0);
        remove(scratch_path("mfp"));
        ck_assert_msg(config_load(scratch_path("copy.conf"), NULL, &config, &diagnostics) == 0, "%s",
                      diagnostics.text);
        ck_assert_str_eq(config.pack.cell_model.name, "mine");
}
