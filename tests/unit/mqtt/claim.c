#include "mqtt/claim.h"

#include "base/cleanup.h"
#include "client/fields.h"
#include "unit.h"

#define STEP_US (500 * US_PER_MS)

static struct claim claims[2];
static bool connected[2];
static int64_t now_us;

static void connect_claim(unsigned index) {
        if (!claims[index].instance[0])
                claim_init(&claims[index], 9 - index, "raspberrypi");
        claim_restart(&claims[index], now_us);
        connected[index] = true;
}

static void broadcast(const json_t *message) {
        CLEANUP(freep) char *text = message ? json_to_text(message) : NULL;

        for (unsigned i = 0; text && i < 2; i++)
                if (connected[i])
                        claim_hear(&claims[i], text, strlen(text), now_us);
}

/* Returns for how many steps the second held the ID. */
static unsigned run(unsigned seconds) {
        unsigned held = 0;

        for (int64_t until_us = now_us + seconds * US_PER_S; now_us < until_us; now_us += STEP_US) {
                for (unsigned i = 0; i < 2; i++) {
                        json_auto_t *message = connected[i] ? claim_step(&claims[i], now_us) : NULL;

                        broadcast(message);
                }
                ck_assert(!(connected[0] && claims[0].holds && claims[1].holds));
                held += claims[1].holds;
        }
        return held;
}

TEST(a_newcomer_keeps_quiet_even_through_restarts_and_takes_over_in_the_end) {
        connect_claim(0);
        run(5);
        connect_claim(1);
        ck_assert_uint_eq(run(600), 0);
        ck_assert_str_eq(claims[0].rival_instance, claims[1].instance);

        connected[0] = false;
        connect_claim(1);
        ck_assert_uint_eq(run(16), 0);
        connect_claim(0);
        ck_assert_uint_eq(run(600), 0);
        ck_assert(claims[0].holds);

        claim_init(&claims[0], 99, "restarted");
        connect_claim(0);
        ck_assert_uint_eq(run(600), 0);

        connected[0] = false;
        run(125);
        ck_assert(claims[1].holds);
}

TEST(of_two_that_start_together_one_wins) {
        connect_claim(0);
        connect_claim(1);
        run(5);
        ck_assert(claims[0].holds != claims[1].holds);
}
