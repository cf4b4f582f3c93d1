#include <math.h>

#include "fuzz.h"
#include "rs485/answers.h"

static const struct station station = { .address = 2, .current_unit_a = 0.01, .limit_unit_a = 0.1 };

/* The largest that an answer can get. */
static struct report full_report(void) {
        const struct reading_list list = { .count = MAX_LISTED_READINGS,
                                           .range = { .lowest_at = 1, .highest_at = 2 } };

        return (struct report){ .last = { .cell_v = list, .sensor_c = list },
                                .capacity_ah = 20000,
                                .soh_pct = NAN,
                                .alarms = ~0U };
}

/* Every answer must be a sound message, and one that gets no answer itself. */
static void check_answer(const struct report *report, const struct message *answer) {
        struct message_reader reader = { 0 };
        struct message echo, next;
        enum result result = RESULT_BAD_FORMAT;
        char text[MESSAGE_TEXT_MAX];
        size_t length = message_write(answer, text);

        for (size_t i = 0; i < length; i++)
                if (message_read(&reader, (uint8_t) text[i], &echo, &result) != (i + 1 == length))
                        abort();
        if (result != RESULT_GOOD || echo.length != answer->length || answer->length >= MAX_INFO_BYTES)
                abort();
        if (answer_request(&station, report, &echo, result, &next))
                abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
        const struct report report = full_report();
        struct message_reader reader = { 0 };

        for (size_t i = 0; i < size; i++) {
                struct message request, answer;
                enum result result;

                if (!message_read(&reader, data[i], &request, &result))
                        continue;
                if (answer_request(&station, &report, &request, result, &answer))
                        check_answer(&report, &answer);
                /* Again as if its checksum were right, which the fuzzer would seldom find. */
                if (answer_request(&station, &report, &request, RESULT_GOOD, &answer))
                        check_answer(&report, &answer);
        }
        return 0;
}
