/* Holds bmsd.conf(5) to the tables of settings, in both directions.
 *
 * An entry is ".It Ic KEY", its purpose, ".br", its facts one to a line, ".br" and "Example: ...". */
#include <fnmatch.h>
#include <glob.h>
#include <libconfig.h>

#include "config/budget_file.h"
#include "config/edit.h"
#include "config/reader/reader.h"
#include "config/scenario_file.h"
#include "config/tables.h"

#define MAX_ENTRIES 512
#define ENTRY_MARK "\n.It Ic "
#define FACTS_MARK "\n.br\n"
#define EXAMPLE_MARK ".br\nExample: "
#define DEMO_MARK " in demo.conf"

struct entry {
        char *key, *text, *facts, *example;
        bool is_used;
};

/* One setting, where the tree of tables has it. */
struct place {
        const struct setting *setting;
        const struct place *parent;
        char key[SETTING_PATH_MAX]; /* of its entry */
        size_t offset;              /* in struct config */
        bool needs_restart;
};

static char *page;
static struct entry entries[MAX_ENTRIES];
static size_t entry_count;
static struct config defaults;

/* Without the backslashes of \-. */
static void read_page(const char *name) {
        char path[4096];

        snprintf(path, sizeof(path), "%s/man/%s", SOURCE_DIR, name);
        page = text_file_read(path, SOURCE_MAX_BYTES, &diagnostics);
        ck_assert_ptr_nonnull(page);

        char *out = page;
        for (const char *in = page; *in; in++)
                if (*in != '\\')
                        *out++ = *in;
        *out = '\0';
}

static char *text_between(const char *text, const char *start, const char *end) {
        const char *from = strstr(text, start);

        ck_assert_msg(from, "\"%s\" is missing from \"%.80s\"", start, text);
        from += strlen(start);

        const char *to = strstr(from, end);
        ck_assert_msg(to, "\"%s\" is missing after \"%.80s\"", end, from);
        return strndup(from, (size_t) (to - from));
}

static void read_entries(void) {
        read_page("bmsd.conf.5");
        entry_count = 0;
        for (const char *at = page; (at = strstr(at, ENTRY_MARK)); at++) {
                struct entry *entry = &entries[entry_count];
                const char *key = at + strlen(ENTRY_MARK), *next = strstr(key, ENTRY_MARK);

                ck_assert_uint_lt(++entry_count, MAX_ENTRIES);
                *entry = (struct entry){ .key = text_between(at, ENTRY_MARK, "\n") };
                entry->text = next ? strndup(key, (size_t) (next + 1 - key)) : strdup(key);
                entry->facts = text_between(entry->text, FACTS_MARK, EXAMPLE_MARK);
                entry->example = text_between(entry->text, EXAMPLE_MARK, "\n");
                ck_assert_msg(strstr(entry->text, FACTS_MARK) > strchr(entry->text, '\n'),
                              "%s has no purpose", entry->key);
        }
}

static struct entry *entry_of(const struct place *place) {
        for (size_t i = 0; i < entry_count; i++)
                if (strcmp(entries[i].key, place->key) == 0)
                        return &entries[i];
        ck_abort_msg("bmsd.conf(5) has no entry for %s", place->key);
}

/* The kinds of group that occur in several places, and whose members are described once. */
static const char *shared_kind(const struct setting *group) {
        static const struct {
                const char *pattern, *kind;
        } kinds[] = { { "*_gpio", "GPIO" },
                      { "*_gpios", "GPIO" },
                      { "adc", "ADC" },
                      { "*pwm", "PWM" },
                      { "*_table", "POINT" },
                      { "thermistor", "THERMISTOR" },
                      { "*current_sensor", "CURRENT" },
                      { "sensors", "SENSOR" },
                      { "outputs", "OUTPUT" },
                      { "inputs", "INPUT" },
                      { "gpio", "GPIO" } };

        if (group->more_members)
                return "FAULT";
        for (size_t i = 0; i < COUNT_OF(kinds); i++)
                if (group->members && fnmatch(kinds[i].pattern, group->name, 0) == 0)
                        return kinds[i].kind;
        return NULL;
}

static bool is_fault(const struct place *place) {
        return place->setting->more_members != NULL;
}

/* Visits whatever must have an entry. A fault's levels are facts of the fault's own entry. */
static void walk(const struct place *group, void (*visit)(const struct place *)) {
        const char *kind = shared_kind(group->setting), *prefix = kind ? kind : group->key;

        for (const struct setting *member = setting_next(group->setting, NULL); member;
             member = setting_next(group->setting, member)) {
                struct place place = { member, group, .offset = group->offset + member->offset };

                if (is_fault(group) && member->type == SETTING_REAL)
                        continue;
                place.needs_restart = !kind && (group->needs_restart || (member->flags & NEEDS_RESTART));
                /* An item of a list says so itself, if only some of its settings do. */
                if (group->setting->type == SETTING_ARRAY && (member->flags & NEEDS_RESTART))
                        place.needs_restart = true;
                snprintf(place.key, sizeof(place.key), "%.80s%s%.60s", prefix, prefix[0] ? "." : "",
                         member->name);
                if (!member->members || shared_kind(member))
                        visit(&place);
                if (member->members)
                        walk(&place, visit);
        }
}

static void walk_settings(void (*visit)(const struct place *)) {
        walk(&(struct place){ .setting = &config_root }, visit);
}

static double number_at(const struct config *values, const struct setting *setting, size_t offset) {
        const void *field = (const char *) values + offset;

        if (setting->type == SETTING_REAL)
                return *(const double *) field;
        if (setting->type == SETTING_BOOL)
                return *(const bool *) field;
        return *(const unsigned *) field;
}

static void put_number(FILE *out, const struct setting *setting, double value) {
        if (setting->type == SETTING_BOOL)
                fputs(value > 0 ? "true" : "false", out);
        else if (setting->type == SETTING_CHOICE)
                fprintf(out, "\"%s\"", setting->choice((unsigned) value));
        else if (strcmp(setting->name, "address") == 0)
                fprintf(out, "0x%02X", (unsigned) value);
        else
                fprintf(out, "%.12g", value);
}

static void put_span(FILE *out, const struct setting *setting) {
        put_number(out, setting, setting->min);
        fputs(" to ", out);
        put_number(out, setting, setting->max);
}

static void put_range(FILE *out, const struct setting *setting) {
        fputs("Range: ", out);
        switch (setting->type) {
        case SETTING_BOOL:
                fputs("true or false", out);
                break;
        case SETTING_TEXT:
        case SETTING_PATH:
                fprintf(out, "text of up to %zu bytes", setting->size - 1);
                break;
        case SETTING_CHOICE:
                for (unsigned i = 0; setting->choice(i); i++)
                        fprintf(out, "%s\"%s\"", i > 0 ? ", " : "", setting->choice(i));
                break;
        case SETTING_GROUP:
                fprintf(out, "one %s group", shared_kind(setting));
                break;
        case SETTING_ARRAY:
                fprintf(out, "a list of up to %g %s groups", setting->max, shared_kind(setting));
                break;
        case SETTING_INPUTS:
                fputs("a rising list of numbers from ", out);
                put_span(out, setting);
                break;
        default:
                put_span(out, setting);
        }
        fputs(".\n", out);
}

static bool has_constant_default(const struct place *place) {
        /* These start with a value that the config check never lets them keep. */
        static const char *const placeholders[] = { "GPIO.offset", "active_balancer.resistance_ohm",
                                                    "active_balancer.capacitance_uf" };
        const struct setting *setting = place->setting;

        for (size_t i = 0; i < COUNT_OF(placeholders); i++)
                if (strcmp(place->key, placeholders[i]) == 0)
                        return false;
        if (setting->type == SETTING_BOOL || setting->type == SETTING_CHOICE)
                return true;
        if (setting->type != SETTING_REAL && setting->type != SETTING_WHOLE)
                return false;

        double value = number_at(&defaults, setting, place->offset);
        return value >= setting->min && value <= setting->max;
}

/* A default that depends on other settings is given in words, for which this writes a pattern. */
static void put_default(FILE *out, const struct place *place) {
        const char *text = (const char *) &defaults + place->offset;

        fputs("Default: ", out);
        if (has_constant_default(place))
                put_number(out, place->setting, number_at(&defaults, place->setting, place->offset));
        else if (place->setting->type == SETTING_TEXT && text[0])
                fprintf(out, "\"%s\"", text);
        else
                fputs("[A-Za-z]*", out);
        fputs(".\n", out);
}

/* NULL past the last, and for a table that has no drivers. */
static const struct chip_keys *driver_keys(const struct setting *table, unsigned index) {
        if (table == adc_table && adc_driver_at(index))
                return &adc_driver_at(index)->keys;
        if (table == frontend_table && frontend_driver_at(index))
                return &frontend_driver_at(index)->keys;
        if (table == protector_table && protector_driver_at(index))
                return &protector_driver_at(index)->keys;
        return table == output_table ? output_rule_keys(index) : NULL;
}

static bool has_word(const char *words, const char *word) {
        char padded[512], wanted[64];

        snprintf(padded, sizeof(padded), " %s ", words);
        snprintf(wanted, sizeof(wanted), " %s ", word);
        return strstr(padded, wanted) != NULL;
}

/* Returns how many it has listed. */
static unsigned put_drivers(FILE *out, const struct place *place, bool required) {
        const struct setting *table = place->parent->setting->members;
        const char *heading = required ? "Required by: " : "Optional for: ";
        const struct chip_keys *keys;
        unsigned count = 0;

        for (unsigned i = 0; (keys = driver_keys(table, i)); i++)
                if (has_word(required ? keys->required : keys->optional, place->setting->name))
                        fprintf(out, "%s%s", count++ > 0 ? ", " : heading, table[0].choice(i));
        if (count > 0)
                fputs(".\n", out);
        return count;
}

static void put_setting(FILE *out, const struct place *place) {
        put_range(out, place->setting);
        if (is_fault(place->parent))
                return;

        unsigned required_by = put_drivers(out, place, true);
        unsigned optional_for = put_drivers(out, place, false);
        if (place->setting->flags & REQUIRED)
                fputs("Required.\n", out);
        else if (required_by == 0 || optional_for > 0)
                put_default(out, place);
        if (place->needs_restart)
                fputs("Needs a restart.\n", out);
}

enum fault_line {
        LEVELS_LINE,
        REQUIRED_LINE,
        DEFAULTS_LINE
};

static bool belongs_on(enum fault_line line, const struct setting *member, double value) {
        if (line == LEVELS_LINE)
                return member->type == SETTING_REAL;
        if (member->flags & REQUIRED)
                return line == REQUIRED_LINE;
        if (line == REQUIRED_LINE || isnan(value))
                return false;
        return value != 0 || strstr(member->name, "delay") != NULL;
}

static void put_fault_line(FILE *out, const struct place *place, enum fault_line line, const char *heading) {
        unsigned count = 0;

        for (const struct setting *member = setting_next(place->setting, NULL); member;
             member = setting_next(place->setting, member)) {
                double value = number_at(&defaults, member, place->offset + member->offset);

                if (!belongs_on(line, member, value))
                        continue;
                fprintf(out, "%s%s", count++ > 0 ? ", " : heading, member->name);
                if (line == LEVELS_LINE) {
                        fputs(" from ", out);
                        put_span(out, member);
                } else if (line == DEFAULTS_LINE) {
                        fputs(" = ", out);
                        put_number(out, member, value);
                }
        }
        if (count > 0)
                fputs(".\n", out);
}

static void put_fault(FILE *out, const struct place *place) {
        static const char *const effects[] = { [OPENS_NOTHING] = "Only a warning.\n",
                                               [OPENS_CHARGE] = "Switches charging off.\n",
                                               [OPENS_DISCHARGE] = "Switches discharging off.\n",
                                               [OPENS_BOTH] = "Switches charging and discharging off.\n" };
        const struct fault_rule *rule = &fault_rules[fault_from_name(place->setting->name)];

        fputs(effects[rule->opens], out);
        if (rule->flags & BACKS_OFF)
                fputs("Each repeat doubles the release delay, up to 32 times its setting.\n", out);
        put_fault_line(out, place, LEVELS_LINE, "Levels: ");
        put_fault_line(out, place, REQUIRED_LINE, "Required: ");
        put_fault_line(out, place, DEFAULTS_LINE, "Defaults: ");
}

static unsigned count_lines(const char *text) {
        unsigned count = 0;

        for (; *text; text++)
                count += *text == '\n';
        return count;
}

static void check_facts(const struct place *place) {
        CLEANUP(freep) char *facts = NULL;
        size_t size;
        FILE *out = open_memstream(&facts, &size);

        if (is_fault(place))
                put_fault(out, place);
        else
                put_setting(out, place);
        fclose(out);

        struct entry *entry = entry_of(place);
        bool agrees = fnmatch(facts, entry->facts, 0) == 0 && count_lines(facts) == count_lines(entry->facts);
        ck_assert_msg(agrees, "the entry for %s should say:\n%s", place->key, facts);
        entry->is_used = true;
}

TEST(each_setting_has_one_entry_with_its_range_default_and_drivers) {
        config_set_defaults(&defaults);
        read_entries();
        walk_settings(check_facts);
        for (size_t i = 0; i < entry_count; i++)
                ck_assert_msg(entries[i].is_used, "%s is no setting, or has two entries", entries[i].key);
}

static bool lacks_default_trip(const struct place *place) {
        if (!is_fault(place) || (place->setting->flags & REQUIRED))
                return false;

        const struct setting *trip = place->setting->members;
        return trip->type == SETTING_REAL && isnan(number_at(&defaults, trip, place->offset + trip->offset));
}

static bool starts_number(const char *text) {
        return text[-1] == ' ' && strchr("-0123456789", text[0]) != NULL;
}

/* As in "C/20, which is 5 A in demo.conf". For a fault, that is its trip level. */
static void check_worked_default(const struct place *place) {
        const char *number = strstr(entry_of(place)->text, DEMO_MARK);
        const struct setting *setting = is_fault(place) ? place->setting->members : place->setting;
        size_t offset = place->offset + (is_fault(place) ? setting->offset : 0);

        if (!number) {
                ck_assert_msg(!lacks_default_trip(place), "%s should work out its trip level", place->key);
                return;
        }
        while (!starts_number(number))
                number--;

        double value = number_at(&config, setting, offset);
        ck_assert_msg(fabs(strtod(number, NULL) - value) < 1e-9, "%s is %g in demo.conf", place->key, value);
}

TEST(a_derived_default_comes_to_what_its_entry_says) {
        config_set_defaults(&defaults);
        read_entries();
        ck_assert_int_eq(load(SOURCE_DIR "/" DEMO_BOARD, NULL), 0);
        walk_settings(check_worked_default);
}

/* The group that holds the members of that place, which is added if the file lacks it. */
static config_setting_t *group_at(config_t *tree, const struct place *place) {
        if (!place->parent)
                return config_root_setting(tree);

        bool is_list = place->setting->type == SETTING_ARRAY;
        config_setting_t *parent = group_at(tree, place->parent);
        config_setting_t *node = config_setting_get_member(parent, place->setting->name);
        if (!node)
                node = config_setting_add(parent, place->setting->name,
                                          is_list ? CONFIG_TYPE_LIST : CONFIG_TYPE_GROUP);
        if (!is_list)
                return node;
        if (config_setting_length(node) == 0)
                config_setting_add(node, NULL, CONFIG_TYPE_GROUP);
        return config_setting_get_elem(node, 0);
}

/* Returns a file in which the example, as it is printed, takes the place of the settings that it gives. */
static const char *with_example(const char *base, const struct place *place, const char *example) {
        static const char mark[] = "the_example = 0;";
        CLEANUP(freep) char *text = NULL;
        CLEANUP(freep) char *result = NULL;
        config_t tree, given;
        size_t size;

        config_init(&tree);
        config_init(&given);
        ck_assert(config_read_file(&tree, base));
        ck_assert_msg(config_read_string(&given, example), "%s: %s", example, config_error_text(&given));

        config_setting_t *group = group_at(&tree, place->parent), *members = config_root_setting(&given);
        ck_assert_msg(config_setting_get_member(members, place->setting->name), "%s is not in its example",
                      place->key);
        for (unsigned i = 0; i < (unsigned) config_setting_length(members); i++)
                config_setting_remove(group, config_setting_name(config_setting_get_elem(members, i)));
        config_setting_add(group, "the_example", CONFIG_TYPE_INT);

        FILE *out = open_memstream(&text, &size);
        config_write(&tree, out);
        fclose(out);
        config_destroy(&tree);
        config_destroy(&given);

        const char *at = strstr(text, mark);
        ck_assert_ptr_nonnull(at);
        ck_assert_int_ge(asprintf(&result, "%.*s%s%s", (int) (at - text), text, example, at + strlen(mark)),
                         0);
        return scratch_file("bmsd.conf", result);
}

static bool loads_without_warning(const char *path) {
        return load(path, NULL) == 0 && diagnostics.warnings == 0;
}

static glob_t shipped;

static void try_example(const struct place *place) {
        struct entry *entry = entry_of(place);

        for (size_t i = 0; i < shipped.gl_pathc && !entry->is_used; i++)
                entry->is_used =
                        loads_without_warning(with_example(shipped.gl_pathv[i], place, entry->example));
}

TEST(each_example_loads_in_a_shipped_config_without_a_warning) {
        read_entries();
        ck_assert_int_eq(glob(SOURCE_DIR "/" DEMO_BOARD, 0, NULL, &shipped), 0);
        ck_assert_int_eq(glob(SOURCE_DIR "/conf/examples/*.conf", GLOB_APPEND, NULL, &shipped), 0);
        walk_settings(try_example);
        for (size_t i = 0; i < entry_count; i++)
                ck_assert_msg(entries[i].is_used, "no config takes the example of %s", entries[i].key);
}

/* The first file in that page's EXAMPLES. */
static const char *example_file(const char *name) {
        read_page(name);
        assert_contains(page, "\n.Sh EXAMPLES\n");

        const char *section = strstr(page, "\n.Sh EXAMPLES\n");
        CLEANUP(freep) char *text = text_between(section, ".Bd -literal -offset 2n\n", ".Ed\n");
        return scratch_file(name, text);
}

TEST(the_example_config_loads_without_a_warning) {
        ck_assert_msg(loads_without_warning(example_file("bmsd.conf.5")), "%s", diagnostics.text);
}

TEST(the_example_scenario_loads) {
        struct rig *rig = load_rig(DEMO_BOARD);
        const char *path = example_file("bmsd-scenario.5");
        struct scenario scenario;

        ck_assert_msg(scenario_load(path, &rig->config, &scenario, &diagnostics) == 0, "%s",
                      diagnostics.text);
        scenario_done(&scenario);
}

TEST(the_example_budget_loads) {
        const char *path = example_file("bmsd-budget.5");
        struct budget_design design;

        ck_assert_msg(budget_load(path, &design, &diagnostics) == 0, "%s", diagnostics.text);
}
