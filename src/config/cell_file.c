#include "config/cell_file.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "config/reader/reader.h"

#define FORMAT_VERSION 1         /* a file that names none has this one */
#define MAX_LIST_POINTS 1001     /* enough for one at each tenth of a point of SOC */
#define MAX_TERM_V 10            /* far beyond any cell's terms */
#define MIN_RISE_V 1e-6          /* for each point of SOC: the last digit that is written */
#define DEFAULT_OCV_ERROR_V 0.03 /* as bmsd-cell(5) says */

struct curve_point {
        double soc_pct, ocv_v;
};

struct circuit_point {
        double soc_pct, terms_v[TERM_COUNT];
};

struct circuit {
        double temperature_c;
        struct setting_list points;
};

struct cell_file {
        unsigned version;
        struct cell_model model;
        struct setting_list curve, driven, circuits;
};

static const struct curve_point no_curve_point = { NAN, NAN };
static const struct circuit no_circuit = { .temperature_c = NAN };
static const struct temperature_range no_range = { NAN, NAN };
static const struct circuit_point typical_point = { NAN, CELL_TYPICAL_V };

// clang-format off
static const struct setting curve_table[] = {
        REAL("soc_pct", struct curve_point, soc_pct, 0, 100, REQUIRED),
        REAL("ocv_v", struct curve_point, ocv_v, 0, 6, REQUIRED),
        END,
};

/* The terms stand in for each other in a fit, so that any one may come out negative. */
#define TERM(name, term) [(term) + 1] = REAL(name, struct circuit_point, terms_v[term], -MAX_TERM_V, MAX_TERM_V, 0)

static const struct setting point_table[] = {
        REAL("soc_pct", struct circuit_point, soc_pct, 0, 100, REQUIRED),
        TERM("shift_v", TERM_SHIFT),
        TERM("hysteresis_v", TERM_HYSTERESIS),
        TERM("ohmic_v", TERM_OHMIC),
        TERM("transfer_v", TERM_TRANSFER),
        TERM("fast_v", TERM_FAST),
        TERM("fast_transfer_v", TERM_FAST_TRANSFER),
        TERM("medium_v", TERM_MEDIUM),
        TERM("medium_transfer_v", TERM_MEDIUM_TRANSFER),
        TERM("slow_v", TERM_SLOW),
        TERM("slow_transfer_v", TERM_SLOW_TRANSFER),
        TERM("diffusion_v", TERM_DIFFUSION),
        REAL("error_v", struct circuit_point, terms_v[TERM_ERROR], 0, MAX_TERM_V, 0),
        END,
};

static const struct setting range_table[] = {
        REAL("from_c", struct temperature_range, from_c, -100, 200, REQUIRED),
        REAL("to_c", struct temperature_range, to_c, -100, 200, REQUIRED),
        END,
};

static const struct setting circuit_table[] = {
        REAL("temperature_c", struct circuit, temperature_c, -100, 200, REQUIRED),
        LIST("points", struct circuit, points, point_table, NULL, typical_point, MAX_LIST_POINTS),
        END,
};

static const struct setting file_table[] = {
        WHOLE("version", struct cell_file, version, 1, UINT16_MAX, 0),
        TEXT("name", struct cell_file, model.name, REQUIRED),
        REAL("capacity_ah", struct cell_file, model.capacity_ah, 0.001, 20000, REQUIRED),
        REAL("lowest_trip_v", struct cell_file, model.lowest_trip_v, 1.2, 4.6, REQUIRED),
        REAL("highest_trip_v", struct cell_file, model.highest_trip_v, 1.2, 4.6, REQUIRED),
        REAL("ocv_error_v", struct cell_file, model.ocv_error_v, 0.001, 0.5, 0),
        REAL("spread_v", struct cell_file, model.spread_v, 0, 0.2, 0),
        REAL("depletion_pct", struct cell_file, model.depletion_pct, 0, 20, 0),
        LIST("driven", struct cell_file, driven, range_table, NULL, no_range, MAX_DRIVEN_RANGES),
        LIST("curve", struct cell_file, curve, curve_table, NULL, no_curve_point, MAX_LIST_POINTS),
        LIST("circuits", struct cell_file, circuits, circuit_table, NULL, no_circuit, MAX_TEMPERATURE_KNOTS),
        END,
};
// clang-format on

const struct setting cell_file_root = { .name = "", .type = SETTING_GROUP, .members = file_table };

static void cell_file_done(struct cell_file *file) {
        for (size_t i = 0; i < file->circuits.count; i++)
                free(((struct circuit *) file->circuits.items)[i].points.items);
        free(file->circuits.items);
        free(file->curve.items);
        free(file->driven.items);
}

static bool check_rise(struct reader *reader, const char *list, size_t index, const char *name, double before,
                       double value) {
        char path[SETTING_PATH_MAX];

        snprintf(path, sizeof(path), "%.60s.[%zu].%s", list, index, name);
        if (value <= before)
                reader_error(reader, path, "%s = %g must be above the one before it, %g", name, value,
                             before);
        return value > before;
}

static bool runs_from_empty_to_full(const struct curve_point *points, size_t count) {
        if (count < 2)
                return false;
        return points[0].soc_pct == 0 && points[count - 1].soc_pct == 100;
}

static void take_curve(struct reader *reader, const struct setting_list *list, struct cell_model *model) {
        const struct curve_point *points = list->items;
        double soc_pct[MAX_LIST_POINTS] = { 0 };

        if (!runs_from_empty_to_full(points, list->count)) {
                reader_error(reader, "curve", "curve must run from soc_pct = 0 to 100; see bmsd-cell(5)");
                return;
        }
        for (size_t i = 1; i < list->count; i++) {
                if (!check_rise(reader, "curve", i, "soc_pct", points[i - 1].soc_pct, points[i].soc_pct))
                        return;
                if (!check_rise(reader, "curve", i, "ocv_v", points[i - 1].ocv_v, points[i].ocv_v))
                        return;
                soc_pct[i] = points[i].soc_pct;
        }
        for (unsigned i = 0; i < OCV_POINTS; i++) {
                struct knot at = knot_find(soc_pct, (unsigned) list->count, i);

                model->ocv_v[i] = (1 - at.share) * points[at.below].ocv_v + at.share * points[at.above].ocv_v;
                if (i > 0 && model->ocv_v[i] - model->ocv_v[i - 1] < MIN_RISE_V) {
                        reader_error(reader, "curve", "curve is flat at %u %%; it must rise throughout", i);
                        return;
                }
        }
}

static void take_driven(struct reader *reader, const struct setting_list *list, struct cell_model *model) {
        const struct temperature_range *ranges = list->items;
        char path[SETTING_PATH_MAX];

        for (size_t i = 0; i < list->count; i++) {
                snprintf(path, sizeof(path), "driven.[%zu].to_c", i);
                if (ranges[i].to_c < ranges[i].from_c)
                        reader_error(reader, path, "to_c = %g must not be below from_c = %g", ranges[i].to_c,
                                     ranges[i].from_c);
                model->driven[model->driven_ranges++] = ranges[i];
        }
}

static void take_circuit(struct reader *reader, const struct circuit *circuit, unsigned index,
                         struct cell_model *model) {
        const struct circuit_point *points = circuit->points.items;
        unsigned count = (unsigned) circuit->points.count;
        double soc_pct[MAX_LIST_POINTS];
        char list[SETTING_PATH_MAX];

        if (count == 0) {
                points = &typical_point;
                count = 1;
        }
        snprintf(list, sizeof(list), "circuits.[%u].points", index);
        for (unsigned i = 0; i < count; i++) {
                soc_pct[i] = points[i].soc_pct;
                if (i > 0 && !check_rise(reader, list, i, "soc_pct", soc_pct[i - 1], soc_pct[i]))
                        return;
        }
        model->temperature_c[index] = circuit->temperature_c;
        for (unsigned k = 0; k < SOC_KNOTS; k++) {
                struct knot at = knot_find(soc_pct, count, soc_knots_pct[k]);

                for (enum cell_term term = 0; term < TERM_COUNT; term++)
                        model->terms_v[index][k][term] =
                                (float) ((1 - at.share) * points[at.below].terms_v[term] +
                                         at.share * points[at.above].terms_v[term]);
        }
}

static void take_circuits(struct reader *reader, const struct setting_list *list, struct cell_model *model) {
        static const struct circuit typical_circuit = { .temperature_c = REFERENCE_C };
        const struct circuit *circuits = list->items;

        model->temperatures = (unsigned) list->count;
        if (list->count == 0) {
                circuits = &typical_circuit;
                model->temperatures = 1;
        }
        take_circuit(reader, &circuits[0], 0, model);
        for (unsigned i = 1; i < model->temperatures; i++)
                if (check_rise(reader, "circuits", i, "temperature_c", circuits[i - 1].temperature_c,
                               circuits[i].temperature_c))
                        take_circuit(reader, &circuits[i], i, model);
}

int cell_file_read(const char *path, struct cell_model *model, struct diagnostics *diagnostics) {
        CLEANUP(cell_file_done) struct cell_file file = { .model = { .ocv_error_v = DEFAULT_OCV_ERROR_V } };
        CLEANUP(reader_done) struct reader reader;
        unsigned errors = diagnostics->errors;

        if (reader_read(&reader, path, "bmsd-cell(5)", &cell_file_root, &file, diagnostics) < 0)
                return -EINVAL;
        if (file.version > FORMAT_VERSION)
                reader_error(
                        &reader, "version",
                        "version = %u is from a newer bmsd, and this one reads %d; upgrade, or fit again",
                        file.version, FORMAT_VERSION);
        if (diagnostics->errors > errors)
                return -EINVAL;
        if (file.model.lowest_trip_v >= file.model.highest_trip_v)
                reader_error(&reader, "lowest_trip_v", "lowest_trip_v must be below highest_trip_v");
        take_curve(&reader, &file.curve, &file.model);
        take_driven(&reader, &file.driven, &file.model);
        take_circuits(&reader, &file.circuits, &file.model);
        if (diagnostics->errors > errors)
                return -EINVAL;
        *model = file.model;
        return 0;
}

int cell_file_find(const char *name_or_path, struct cell_model *model, struct diagnostics *diagnostics) {
        const struct cell_model *built_in = cell_model_named(name_or_path);

        if (!built_in)
                return cell_file_read(name_or_path, model, diagnostics);
        *model = *built_in;
        return 0;
}

static void write_circuit(FILE *file, const struct cell_model *model, unsigned index) {
        fprintf(file, "  { temperature_c = %g; points = (\n", model->temperature_c[index]);
        for (unsigned k = 0; k < SOC_KNOTS; k++) {
                fprintf(file, "    { soc_pct = %3g;", soc_knots_pct[k]);
                for (enum cell_term term = 0; term < TERM_COUNT; term++)
                        fprintf(file, " %s = %.6f;", point_table[term + 1].name,
                                clamp(model->terms_v[index][k][term], -MAX_TERM_V, MAX_TERM_V));
                fprintf(file, " }%s\n", k + 1 < SOC_KNOTS ? "," : "");
        }
        fprintf(file, "  ); }%s\n", index + 1 < model->temperatures ? "," : "");
}

static void write_comment(FILE *file, const char *comment) {
        while (*comment) {
                size_t length = strcspn(comment, "\r\n");

                fprintf(file, "# %.*s\n", (int) length, comment);
                comment += length;
                if (*comment)
                        comment++;
        }
}

/* A character that would need an escape becomes an underscore. */
static void write_name(FILE *file, const char *name) {
        for (const char *letter = name; *letter; letter++) {
                bool is_control = (unsigned char) *letter < ' ';
                bool is_special = *letter == '"' || *letter == '\\';

                if (is_control || is_special)
                        fputc('_', file);
                else
                        fputc(*letter, file);
        }
}

int cell_file_write(const char *path, const struct cell_model *model, const char *comment) {
        FILE *file = fopen(path, "we");

        if (!file)
                return -errno;
        if (comment)
                write_comment(file, comment);
        fprintf(file, "\nversion = %d;\nname = \"", FORMAT_VERSION);
        write_name(file, model->name);
        fprintf(file, "\";\ncapacity_ah = %g;\nlowest_trip_v = %.3f;\nhighest_trip_v = %.3f;\n",
                model->capacity_ah, model->lowest_trip_v, model->highest_trip_v);
        fprintf(file, "ocv_error_v = %.3f;\nspread_v = %.4f;\ndepletion_pct = %g;\n\ndriven = (\n",
                model->ocv_error_v, model->spread_v, model->depletion_pct);
        for (unsigned i = 0; i < model->driven_ranges; i++)
                fprintf(file, "  { from_c = %g; to_c = %g; }%s\n", model->driven[i].from_c,
                        model->driven[i].to_c, i + 1 < model->driven_ranges ? "," : "");
        fputs(");\n\ncurve = (\n", file);
        for (unsigned i = 0; i < OCV_POINTS; i++)
                fprintf(file, "  { soc_pct = %3u; ocv_v = %.6f; }%s\n", i, model->ocv_v[i],
                        i < 100 ? "," : "");
        fputs(");\n\ncircuits = (\n", file);
        for (unsigned i = 0; i < model->temperatures; i++)
                write_circuit(file, model, i);
        fputs(");\n", file);

        bool failed = ferror(file);
        if (fclose(file) != 0)
                return -errno;
        return failed ? -EIO : 0;
}
