/* Which times and cells were asked for. */
#include <ctype.h>
#include <math.h>
#include <string.h>
#include <time.h>

#include "ctl/history/history.h"

#define LONGEST_AGO_S 1e10

static bool parse_ago(const char *text, int64_t now_ms, int64_t *ret_ms) {
        static const char units[] = "smhdwy";
        static const double unit_s[] = { 1, 60, 3600, 86400, 7 * 86400, 365 * 86400 };
        char *end = NULL;

        if (!isdigit((unsigned char) text[0]))
                return false;

        double count = strtod(text, &end);
        if (strlen(end) != 1)
                return false;

        const char *unit = strchr(units, end[0]);
        if (!unit)
                return false;
        if (count * unit_s[unit - units] > LONGEST_AGO_S)
                return false;
        *ret_ms = now_ms - llround(1000 * count * unit_s[unit - units]);
        return true;
}

static bool parse_date(const char *text, const char *format, int64_t *ret_ms) {
        struct tm fields = { .tm_isdst = -1 };
        const char *rest = strptime(text, format, &fields);
        int day = fields.tm_mday;
        double fraction_s = 0;

        if (!rest)
                return false;
        if (rest[0] == '.' && strstr(format, "%S")) {
                char *end = NULL;

                fraction_s = strtod(rest, &end);
                rest = end;
        }
        if (fraction_s >= 1)
                return false;

        bool is_utc = strcmp(rest, "Z") == 0;
        if (rest[0] && !is_utc)
                return false;

        time_t seconds = is_utc ? timegm(&fields) : mktime(&fields);
        *ret_ms = 1000 * (int64_t) seconds + llround(1000 * fraction_s);
        /* 30 February has been carried into March. */
        return fields.tm_mday == day;
}

bool history_parse_time(const char *text, int64_t now_ms, int64_t *ret_ms) {
        static const char *const formats[] = { "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M",
                                               "%Y-%m-%d %H:%M", "%Y-%m-%d" };

        for (size_t i = 0; i < COUNT_OF(formats); i++)
                if (parse_date(text, formats[i], ret_ms))
                        return true;
        return parse_ago(strcmp(text, "now") == 0 ? "0s" : text, now_ms, ret_ms);
}

static unsigned long take_number(const char **text) {
        char *end = NULL;

        if (!isdigit((unsigned char) **text))
                return 0;

        unsigned long number = strtoul(*text, &end, 10);
        *text = end;
        return number;
}

bool history_parse_numbers(const char *text, bool chosen[MAX_CELLS + 1]) {
        for (;; text++) {
                unsigned long first = take_number(&text), last = first;

                if (*text == '-') {
                        text++;
                        last = take_number(&text);
                }
                if (first == 0 || last < first || last > MAX_CELLS)
                        return false;
                while (first <= last)
                        chosen[first++] = true;
                if (*text != ',')
                        return *text == '\0';
        }
}
