#include "config/draft/example.h"

#include <stdio.h>
#include <string.h>

#include "base/embedded.h"

#define MAX_EXAMPLES 128
#define EXAMPLE_NAME_MAX 64

extern const struct embedded_file example_configs[];
extern const size_t example_configs_count;

const char *example_name(unsigned index) {
        static char names[MAX_EXAMPLES][EXAMPLE_NAME_MAX];

        if (index >= example_configs_count || index >= MAX_EXAMPLES)
                return NULL;
        if (!names[index][0]) {
                const char *file = example_configs[index].name;

                snprintf(names[index], EXAMPLE_NAME_MAX, "%.*s", (int) (strlen(file) - strlen(".conf")),
                         file);
        }
        return names[index];
}

const char *example_text(const char *name) {
        for (unsigned i = 0; example_name(i); i++)
                if (strcasecmp(example_name(i), name) == 0)
                        return (const char *) example_configs[i].bytes;
        return NULL;
}
