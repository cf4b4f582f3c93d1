#include "base/choices.h"

#include <stdio.h>
#include <string.h>

const char *choices_find(choice_function *choice, const char *text) {
        for (unsigned i = 0; choice(i); i++)
                if (strcasecmp(choice(i), text) == 0)
                        return choice(i);
        return NULL;
}

const char *choices_list(choice_function *choice, char text[CHOICES_TEXT_MAX]) {
        text[0] = '\0';
        for (unsigned i = 0; choice(i); i++) {
                const char *separator = choice(i + 1) ? ", " : " or ";
                size_t used = strlen(text);

                snprintf(text + used, CHOICES_TEXT_MAX - used, "%s%s", i > 0 ? separator : "", choice(i));
        }
        return text;
}
