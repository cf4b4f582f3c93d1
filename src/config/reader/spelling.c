#include "config/reader/spelling.h"

#include <ctype.h>
#include <string.h>

#define LONGEST_NAME 63

static size_t least(size_t a, size_t b) {
        return a < b ? a : b;
}

static size_t edit_distance(const char *typed, const char *known) {
        size_t row[LONGEST_NAME + 1], length = strnlen(known, LONGEST_NAME);

        for (size_t j = 0; j <= length; j++)
                row[j] = j;
        for (size_t i = 0; typed[i] && i < LONGEST_NAME; i++) {
                size_t diagonal = row[0]++;

                for (size_t j = 1; j <= length; j++) {
                        size_t replaced = diagonal + (tolower((unsigned char) typed[i]) != known[j - 1]);

                        diagonal = row[j];
                        row[j] = least(replaced, least(row[j], row[j - 1]) + 1);
                }
        }
        return row[length];
}

const struct setting *spelling_suggest(const struct setting *group, const char *name) {
        const struct setting *best = NULL;
        size_t best_distance = strnlen(name, LONGEST_NAME) / 4 + 3;

        for (const struct setting *member = setting_next(group, NULL); member;
             member = setting_next(group, member)) {
                size_t distance = edit_distance(name, member->name);

                if (distance < best_distance && distance < strlen(member->name)) {
                        best = member;
                        best_distance = distance;
                }
        }
        return best;
}
