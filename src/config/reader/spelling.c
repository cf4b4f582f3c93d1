#include "config/reader/spelling.h"

#include <ctype.h>
#include <string.h>

#define MAX_NAME_LENGTH 63

static size_t smaller(size_t a, size_t b) {
        return a < b ? a : b;
}

static size_t edit_distance(const char *typed, const char *known) {
        size_t row[MAX_NAME_LENGTH + 1], length = strnlen(known, MAX_NAME_LENGTH);

        for (size_t j = 0; j <= length; j++)
                row[j] = j;
        for (size_t i = 0; typed[i] && i < MAX_NAME_LENGTH; i++) {
                size_t diagonal = row[0]++;

                for (size_t j = 1; j <= length; j++) {
                        size_t replaced = diagonal + (tolower((unsigned char) typed[i]) != known[j - 1]);

                        diagonal = row[j];
                        row[j] = smaller(replaced, smaller(row[j], row[j - 1]) + 1);
                }
        }
        return row[length];
}

const struct setting *spelling_suggest(const struct setting *group, const char *name) {
        const struct setting *best = NULL;
        size_t best_distance = strnlen(name, MAX_NAME_LENGTH) / 4 + 3;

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
