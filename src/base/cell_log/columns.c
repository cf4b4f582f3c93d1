#include "base/cell_log/columns.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"

// clang-format off
static const struct {
        const char *name, *column;
} quantities[LOG_QUANTITIES] = {
        [LOG_TIME] = { "time", "time_s" },
        [LOG_CURRENT] = { "current", "current_a" },
        [LOG_VOLTAGE] = { "voltage", "voltage_v" },
        [LOG_TEMPERATURE] = { "temperature", "temp_c" },
        [LOG_SOC] = { "soc", "soc_ref" },
        [LOG_MODE] = { "mode", "mode" },
};

/* The first of each quantity is bmsd's own. */
static const struct log_unit units[] = {
        { LOG_TIME, "s", 1, 0, " s sec secs second seconds hms hmmss hhmmss hmins hminsms hhmmssms " },
        { LOG_TIME, "ms", 1e-3, 0, " ms msec millis millisecond milliseconds " },
        { LOG_TIME, "min", 60, 0, " m min mins minute minutes " },
        { LOG_TIME, "h", S_PER_H, 0, " h hr hrs hour hours " },
        { LOG_TIME, "d", 24 * S_PER_H, 0, " d day days " },
        { LOG_CURRENT, "A", 1, 0, " a amp amps ampere amperes " },
        { LOG_CURRENT, "mA", 1e-3, 0, " ma milliamp milliamps milliampere milliamperes " },
        { LOG_CURRENT, "uA", 1e-6, 0, " ua microamp microamps microampere microamperes " },
        { LOG_VOLTAGE, "V", 1, 0, " v volt volts " },
        { LOG_VOLTAGE, "mV", 1e-3, 0, " mv millivolt millivolts " },
        { LOG_TEMPERATURE, "°C", 1, 0, " c oc degc degreec degreesc celsius degreecelsius degcelsius " },
        { LOG_TEMPERATURE, "°F", 5.0 / 9, -160.0 / 9, " f of degf degreef degreesf fahrenheit degreefahrenheit " },
        { LOG_TEMPERATURE, "K", 1, -ZERO_C_IN_K, " k kelvin " },
        { LOG_SOC, "0 to 1", 1, 0, " fraction " },
        { LOG_SOC, "%", 0.01, 0, " % pct percent " },
        { LOG_MODE, "words", 1, 0, "" },
};

/* Names in lower case, with only their letters. A time that restarts at each step has none of these. */
static const struct {
        enum log_quantity quantity;
        unsigned rank;
        const char *names;
} known_names[] = {
        { LOG_TIME, 4, " testtime totaltime totaltesttime cumulativetime progtime programtime runtime elapsedtime "
                       "timeelapsed elapsed " },
        { LOG_TIME, 3, " time t " },
        { LOG_TIME, 2, " unixtime timestamp datetime dateandtime dpttime absolutetime realtime systemtime "
                       "recordtime epoch " },
        { LOG_TIME, 1, " date relativetime " },
        { LOG_CURRENT, 2, " current cellcurrent batterycurrent currentmeasured measuredcurrent " },
        { LOG_CURRENT, 1, " i cur curr icell ibat ibatt " },
        { LOG_VOLTAGE, 3, " voltage cellvoltage batteryvoltage terminalvoltage voltagemeasured measuredvoltage " },
        { LOG_VOLTAGE, 2, " u vol potential cellpotential ecell ucell vcell vbat vbatt " },
        { LOG_VOLTAGE, 1, " v e ewe " },
        { LOG_TEMPERATURE, 1, " t auxt auxavet tcell tbat tbatt ntc " },
        { LOG_MODE, 3, " steptype stepname stepmode md " },
        { LOG_MODE, 2, " mode command status workmode " },
        { LOG_MODE, 1, " state " },
};

/* Any other name with "temp" in it is a temperature. The first of these words in it says of what. */
static const struct {
        const char *word;
        unsigned rank;
} temperature_words[] = {
        { "attempt", 0 }, { "delta", 0 }, { "rate", 0 }, { "rise", 0 }, { "limit", 0 }, { "cpu", 0 },
        { "board", 0 }, { "pcb", 0 }, { "mos", 0 }, { "heatsink", 0 },
        { "set", 1 }, { "ambient", 1 }, { "chamber", 1 }, { "env", 1 }, { "room", 1 }, { "max", 2 }, { "min", 2 },
        { "cell", 4 }, { "bat", 4 }, { "surface", 4 }, { "", 3 },
};
// clang-format on

const char *log_quantity_name(enum log_quantity quantity) {
        return quantities[quantity].name;
}

const char *log_quantity_column(enum log_quantity quantity) {
        return quantities[quantity].column;
}

const struct log_unit *log_default_unit(enum log_quantity quantity) {
        const struct log_unit *unit = units;

        while (unit->quantity != quantity)
                unit++;
        return unit;
}

/* The letters of a text in lower case, with a space before and after. */
struct letters {
        char text[FIELD_MAX + 2];
};

static struct letters letters_of(const char *text, size_t length) {
        static const struct {
                const char *sign;
                char letter;
        } signs[] = { { "µ", 'u' }, { "μ", 'u' }, { "℃", 'c' }, { "℉", 'f' }, { "%", '%' } };
        struct letters letters = { " " };
        size_t count = 1;

        for (size_t i = 0; i < length && count < FIELD_MAX; i++) {
                if (isalpha((unsigned char) text[i]))
                        letters.text[count++] = (char) tolower((unsigned char) text[i]);
                for (size_t k = 0; k < COUNT_OF(signs); k++)
                        if (strncmp(text + i, signs[k].sign, strlen(signs[k].sign)) == 0)
                                letters.text[count++] = signs[k].letter;
        }
        letters.text[count] = ' ';
        return letters;
}

static bool has_letters(const char *text) {
        return strlen(letters_of(text, strlen(text)).text) > 2;
}

const struct log_unit *log_unit_find(enum log_quantity quantity, const char *text) {
        struct letters letters = letters_of(text, strlen(text));

        for (const struct log_unit *unit = units; unit < units + COUNT_OF(units); unit++)
                if (unit->quantity == quantity && strstr(unit->spellings, letters.text))
                        return unit;
        return NULL;
}

static unsigned rank_of(enum log_quantity quantity, const char *name, size_t length) {
        struct letters letters = letters_of(name, length);

        for (size_t i = 0; i < COUNT_OF(known_names); i++)
                if (known_names[i].quantity == quantity && strstr(known_names[i].names, letters.text))
                        return known_names[i].rank;
        if (quantity != LOG_TEMPERATURE || !strstr(letters.text, "temp"))
                return 0;

        size_t i = 0;
        while (!strstr(letters.text, temperature_words[i].word))
                i++;
        return temperature_words[i].rank;
}

static bool is_own_name(enum log_quantity quantity, const char *name) {
        char joined[FIELD_MAX];

        snprintf(joined, sizeof(joined), "%s", name);
        for (char *gap; (gap = strpbrk(joined, " -"));)
                *gap = '_';
        return quantity != LOG_MODE && strcasecmp(joined, quantities[quantity].column) == 0;
}

/* Where the last word starts. */
static size_t last_word(const char *name) {
        size_t start = strlen(name);

        while (start > 0 && !strchr(" _-,", name[start - 1]))
                start--;
        return start;
}

/* As in "Current (mA)", "I[A]" and "time/s". The name is not that quantity if the unit is another's. */
static struct column_match match_marked(enum log_quantity quantity, const char *name, size_t length,
                                        const char *unit_text) {
        struct column_match match = { .rank = rank_of(quantity, name, length),
                                      .unit = log_unit_find(quantity, unit_text) };

        /* An export in another encoding leaves a question mark for the unit. */
        if (!match.unit && has_letters(unit_text))
                match.rank = 0;
        return match;
}

/* As in "Current", "current_ampere" and "Amps". */
static struct column_match match_plain(enum log_quantity quantity, const char *name) {
        size_t unit_at = last_word(name);
        struct column_match match = { .unit = log_unit_find(quantity, name + unit_at) };

        if (!match.unit)
                match.rank = rank_of(quantity, name, strlen(name));
        else if (unit_at > 0)
                match.rank = rank_of(quantity, name, unit_at);
        /* One letter alone may be anything. */
        else if (strlen(name) > 1 || quantity == LOG_VOLTAGE)
                match.rank = 1;
        return match;
}

struct column_match column_match(enum log_quantity quantity, const char *name, const char *unit_text) {
        const char *mark = strpbrk(name, "([");

        if (is_own_name(quantity, name))
                return (struct column_match){ OWN_NAME_RANK, log_default_unit(quantity) };
        /* The slash of "Date/Time" marks no unit. */
        if (!mark && !strcasestr(name, "/time"))
                mark = strchr(name, '/');
        if (mark && has_letters(mark))
                return match_marked(quantity, name, (size_t) (mark - name), mark);

        struct column_match match = match_plain(quantity, name);
        /* Without a unit, "T" may be a time or a temperature; "T1" is a temperature. */
        if (strcasecmp(name, "t") == 0 && !has_letters(unit_text))
                match.rank = 0;
        if (quantity == LOG_TIME && strpbrk(name, "0123456789"))
                match.rank = 0;
        if (has_letters(unit_text)) {
                match.unit = log_unit_find(quantity, unit_text);
                if (!match.unit)
                        match.rank = 0;
        }
        return match;
}

int log_mode_direction(const char *text) {
        bool is_letter = text[0] && !isalpha((unsigned char) text[1]);

        if (strcasestr(text, "dch") || strcasestr(text, "disch"))
                return -1;
        if (strcasestr(text, "chg") || strcasestr(text, "cha"))
                return 1;
        /* As in "D" and "D-CC". */
        if (is_letter && text[0] == 'D')
                return -1;
        return is_letter && text[0] == 'C';
}
