/* The person at the board. Every answer and signal goes into a recording, and comes back from one. */
#include <errno.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <strings.h>
#include <termios.h>
#include <unistd.h>

#include "base/usage.h"
#include "ctl/selftest/selftest.h"

#define QUESTION_MAX 512
#define MAX_TRIES 3
#define MAX_READING 1e6
/* A signal that comes just before the wait is seen after this. */
#define BLOCKING_MS 200
#define UNATTENDED "unattended"
/* Nothing stays switched on for an owner who has walked away. */
#define PATIENCE_US (120 * US_PER_S)

static volatile sig_atomic_t signalled;

static void note_signal(int number) {
        signalled = 1;
}

void owner_catch_signals(void) {
        static const int numbers[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGTSTP, SIGTTIN, SIGTTOU };
        const struct sigaction action = { .sa_handler = note_signal };

        for (size_t i = 0; i < COUNT_OF(numbers); i++)
                sigaction(numbers[i], &action, NULL);
}

static bool scenario_stops(struct simulator *simulator) {
        for (enum host_action action; (action = simulator_take_host_action(simulator)) != HOST_ACTION_COUNT;)
                if (action == HOST_STOP)
                        return true;
        return false;
}

static bool is_interrupted(struct probe *probe) {
        if (probe->replay)
                return probe->replay->has_diverged || replay_take_note(probe->replay, "interrupt");
        if (probe->simulator && scenario_stops(probe->simulator))
                signalled = 1;
        if (!signalled)
                return false;
        tap_note(&probe->tap, "interrupt");
        return true;
}

bool owner_has_interrupted(struct selftest *test) {
        if (test->has_ended)
                return true;
        if (!is_interrupted(test->probe))
                return false;
        selftest_end(test);
        probe_note(test->probe, FINDING_FAILED, "selftest", "it was interrupted");
        return true;
}

/* Adds what has been typed to the answer. Returns whether that is complete, as it is at the end of the input.
 */
static bool read_typed(char answer[ANSWER_MAX], int timeout_ms) {
        struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };

        /* An endless line must not keep the scans waiting. */
        for (unsigned taken = 0; taken < ANSWER_MAX && poll(&input, 1, timeout_ms) > 0; taken++) {
                size_t length = strlen(answer);
                char typed;
                ssize_t got = read(STDIN_FILENO, &typed, 1);

                if (got < 0 && errno == EINTR)
                        return false;
                if (got <= 0 || typed == '\n')
                        return true;
                if (typed > ' ' && length + 1 < ANSWER_MAX)
                        answer[length] = typed;
        }
        return false;
}

/* Returns whether the answer is there. A NULL errand asks for permission. */
static bool fetch_answer(struct selftest *test, const struct errand *errand, char answer[ANSWER_MAX]) {
        struct probe *probe = test->probe;

        if (probe->replay) {
                const char *noted = replay_take_note(probe->replay, "answer");

                snprintf(answer, ANSWER_MAX, "%s", noted ? noted : "");
                return noted != NULL;
        }
        if (errand && probe->simulator) {
                errand->simulate(probe->simulator, errand->value, answer);
        } else if (test->assumes_yes) {
                snprintf(answer, ANSWER_MAX, "%s", errand ? UNATTENDED : "y");
        } else {
                bool may_block = probe->simulator || !test->in_control;

                return read_typed(answer, may_block ? BLOCKING_MS : 0);
        }
        fprintf(stderr, "%s\n", answer);
        return true;
}

static void note_answer(struct probe *probe, const char *answer) {
        char note[ANSWER_MAX + 8];

        snprintf(note, sizeof(note), "answer %s", answer);
        if (!probe->replay)
                tap_note(&probe->tap, note);
}

/* Returns false if the question has waited long enough. */
static bool pass_time(struct selftest *test, int64_t asked_at_us) {
        struct probe *probe = test->probe;

        /* Simulated time stands still, and a board that is not yet commanded needs no scans. */
        if (probe->simulator || !test->in_control)
                return !owner_has_interrupted(test) && !probe->replay;
        if (!selftest_scan(test))
                return false;
        return io_now_us(test->io) - asked_at_us < PATIENCE_US;
}

/* The answer is empty if none came. */
static void ask(struct selftest *test, const struct errand *errand, const char *question,
                char answer[ANSWER_MAX]) {
        memset(answer, 0, ANSWER_MAX);
        if (owner_has_interrupted(test))
                return;
        if (!test->probe->replay) {
                /* A key that was pressed earlier is no answer to this. */
                if (!test->assumes_yes)
                        tcflush(STDIN_FILENO, TCIFLUSH);
                fprintf(stderr, "\n%s ", question);
        }

        int64_t asked_at_us = io_now_us(test->io);
        while (!fetch_answer(test, errand, answer))
                if (!pass_time(test, asked_at_us)) {
                        answer[0] = '\0';
                        return;
                }
        note_answer(test->probe, answer);
}

static enum reply ask_yes_or_no(struct selftest *test, const struct errand *errand, const char *question) {
        char prompt[QUESTION_MAX + 8], answer[ANSWER_MAX];

        snprintf(prompt, sizeof(prompt), "%s [y/N]", question);
        ask(test, errand, prompt, answer);
        if (strcmp(answer, UNATTENDED) == 0)
                return REPLY_UNATTENDED;
        if (strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0)
                return REPLY_YES;
        return REPLY_NO;
}

#define FORMAT_QUESTION(question, format)                                                                    \
        do {                                                                                                 \
                va_list arguments;                                                                           \
                va_start(arguments, format);                                                                 \
                vsnprintf(question, sizeof(question), format, arguments);                                    \
                va_end(arguments);                                                                           \
        } while (0)

bool owner_permits(struct selftest *test, const char *subject, const char *format, ...) {
        char question[QUESTION_MAX];

        FORMAT_QUESTION(question, format);
        if (ask_yes_or_no(test, NULL, question) == REPLY_YES)
                return true;
        if (!test->has_ended)
                probe_note(test->probe, FINDING_SKIPPED, subject, "it was not permitted");
        return false;
}

enum reply owner_confirms(struct selftest *test, struct errand errand, const char *format, ...) {
        char question[QUESTION_MAX];

        FORMAT_QUESTION(question, format);
        return ask_yes_or_no(test, &errand, question);
}

double owner_reads(struct selftest *test, struct errand errand, const char *format, ...) {
        char question[QUESTION_MAX], answer[ANSWER_MAX];

        FORMAT_QUESTION(question, format);
        for (unsigned tries = 0; tries < MAX_TRIES; tries++) {
                ask(test, &errand, question, answer);
                if (!answer[0] || strcmp(answer, UNATTENDED) == 0)
                        break;

                double value = usage_number(answer, -MAX_READING, MAX_READING);
                if (!isnan(value))
                        return value;
                if (!test->probe->replay)
                        fprintf(stderr, "That is not a plain number, such as 4 or 2.5.\n");
        }
        return NAN;
}
