#include "base/cell_log/times.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/units.h"

#define DIGITS "0123456789"

/* These two move on past what they read, and give NaN if it is not there. */
static double take_whole(const char **text) {
        size_t length = strspn(*text, DIGITS);
        double value = 0;

        for (size_t i = 0; i < length; i++)
                value = 10 * value + (*(*text)++ - '0');
        return length > 0 ? value : NAN;
}

static double take_sixtieths(const char **text) {
        if (**text != ':')
                return NAN;
        ++*text;

        double value = take_whole(text);
        return value <= 60 ? value : NAN;
}

static double take_fraction(const char **text) {
        if (**text != '.' && **text != ',')
                return 0;

        const char *start = ++*text;
        double digits = take_whole(text);
        return digits / pow(10, (double) (*text - start));
}

double time_parse_duration_s(const char *text) {
        double hours = take_whole(&text);

        /* What was read was the days. */
        if (*text == 'd' || *text == '.' || *text == '-') {
                text++;
                text += strspn(text, " ");
                hours = 24 * hours + take_whole(&text);
        }

        double minutes = take_sixtieths(&text);
        double seconds = take_sixtieths(&text);
        seconds += take_fraction(&text);
        return *text ? NAN : hours * S_PER_H + 60 * minutes + seconds;
}

/* What to take off the clock for what follows it: AM or PM, or a zone. */
static double suffix_s(const char *text, double hours) {
        text += strspn(text, " ");
        if (!*text || strcmp(text, "Z") == 0)
                return 0;
        if (strcasecmp(text, "AM") == 0)
                return hours == 12 ? 12 * S_PER_H : 0;
        if (strcasecmp(text, "PM") == 0)
                return hours == 12 ? 0 : -12 * S_PER_H;

        struct tm zone = { 0 };
        const char *end = strptime(text, "%z", &zone);
        if (!end || *end)
                return NAN;
        return (double) zone.tm_gmtoff;
}

static double time_of_day_s(const char *text) {
        double hours = take_whole(&text);
        double minutes = take_sixtieths(&text);
        double seconds = 0;

        if (*text == ':') {
                seconds = take_sixtieths(&text);
                seconds += take_fraction(&text);
        }
        if (hours > 24)
                return NAN;
        return hours * S_PER_H + 60 * minutes + seconds - suffix_s(text, hours);
}

double time_parse_date_s(const char *text, bool day_first) {
        static const struct {
                const char *month_first, *day_first;
        } forms[] = {
                { "%m/%d/%y", "%d/%m/%y" }, { "%m/%d/%Y", "%d/%m/%Y" }, { "%d-%b-%y", "%d-%b-%y" },
                { "%d-%b-%Y", "%d-%b-%Y" }, { "%d.%m.%y", "%d.%m.%y" }, { "%d.%m.%Y", "%d.%m.%Y" },
                { "%m-%d-%Y", "%d-%m-%Y" }, { "%Y-%m-%d", "%Y-%m-%d" }, { "%Y/%m/%d", "%Y/%m/%d" },
        };

        for (size_t i = 0; i < COUNT_OF(forms); i++) {
                struct tm date = { 0 };
                const char *rest =
                        strptime(text, day_first ? forms[i].day_first : forms[i].month_first, &date);

                /* %Y takes two digits for the first century. */
                if (!rest || date.tm_year < 0)
                        continue;
                if (*rest == ' ' || *rest == 'T')
                        return (double) timegm(&date) + time_of_day_s(rest + strspn(rest, " T"));
        }
        return NAN;
}
