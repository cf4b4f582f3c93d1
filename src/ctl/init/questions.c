#include "ctl/init/questions.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/usage.h"

/* Without the spaces around it. NULL if the input has ended. */
static const char *read_answer(char answer[ANSWER_MAX]) {
        if (!fgets(answer, ANSWER_MAX, stdin)) {
                fputc('\n', stderr);
                return NULL;
        }
        for (size_t end = strlen(answer); end > 0 && isspace((unsigned char) answer[end - 1]); end--)
                answer[end - 1] = '\0';
        return answer + strspn(answer, " \t");
}

static const char *choice_meant(choice_function *choice, const char *text, unsigned count) {
        double number = usage_number(text, 1, count);

        if (number == floor(number))
                return choice((unsigned) number - 1);
        return choices_find(choice, text);
}

const char *ask_choice(const char *question, choice_function *choice) {
        char answer[ANSWER_MAX];
        unsigned count = 0;

        for (; choice(count); count++)
                fprintf(stderr, "%4u  %s\n", count + 1, choice(count));
        for (;;) {
                fprintf(stderr, "%s ", question);

                const char *text = read_answer(answer);
                if (!text)
                        return NULL;

                const char *name = choice_meant(choice, text, count);
                if (name)
                        return name;
                fputs("Give a name or a number from the list.\n", stderr);
        }
}

double ask_number(const char *question, double min, double max, bool whole) {
        char answer[ANSWER_MAX];

        for (;;) {
                fprintf(stderr, "%s ", question);

                const char *text = read_answer(answer);
                if (!text)
                        return NAN;

                double number = usage_number(text, min, max);
                if (whole && number != floor(number))
                        number = NAN;
                if (!isnan(number))
                        return number;
                fprintf(stderr, "Give a %snumber from %g to %g.\n", whole ? "whole " : "", min, max);
        }
}

const char *ask_text(const char *question, const char *usual, char answer[ANSWER_MAX]) {
        fprintf(stderr, "%s [%s] ", question, usual);

        const char *text = read_answer(answer);
        if (text && !text[0])
                return usual;
        return text;
}

bool ask_permission(const char *question) {
        char answer[ANSWER_MAX];

        fprintf(stderr, "%s [y/N] ", question);

        const char *text = read_answer(answer);
        if (!text)
                return false;
        return strcasecmp(text, "y") == 0 || strcasecmp(text, "yes") == 0;
}
