#include "store/ledger.h"

int ledger_init(struct ledger *ledger) {
        static const struct counters none;

        ledger->shown = &none;
        return mailbox_init(&ledger->news, sizeof(struct counters));
}

void ledger_done(struct ledger *ledger) {
        mailbox_done(&ledger->news);
}

int ledger_write(const struct ledger *ledger, sqlite3 *db, const struct saved_state *state) {
        const struct totals *before = &ledger->committed.totals, *now = &state->pack.totals;
        STATEMENT *upsert = NULL;

        if (now->charge_in_ah == before->charge_in_ah && now->charge_out_ah == before->charge_out_ah)
                return SQLITE_OK;

        int r = statement_prepare(
                db,
                "INSERT INTO energy_hours VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (time_ms) DO UPDATE SET "
                "in_ah = in_ah + ?2, out_ah = out_ah + ?3, in_wh = in_wh + ?4, out_wh = out_wh + ?5",
                &upsert);
        if (r != SQLITE_OK)
                return r;
        sqlite3_bind_int64(upsert, 1, period_start_ms(state->time_ms, MS_PER_HOUR));
        sqlite3_bind_double(upsert, 2, now->charge_in_ah - before->charge_in_ah);
        sqlite3_bind_double(upsert, 3, now->charge_out_ah - before->charge_out_ah);
        sqlite3_bind_double(upsert, 4, now->energy_in_wh - before->energy_in_wh);
        sqlite3_bind_double(upsert, 5, now->energy_out_wh - before->energy_out_wh);
        return statement_run(upsert);
}

void ledger_note_saved(struct ledger *ledger, const struct pack_memory *memory) {
        struct counters *draft = mailbox_draft(&ledger->news);

        ledger->committed.throughput = memory->throughput;
        ledger->committed.totals = memory->totals;
        *draft = ledger->committed;
        mailbox_post(&ledger->news);
}

const struct counters *ledger_counters(struct ledger *ledger) {
        const struct counters *news = mailbox_take(&ledger->news);

        if (news)
                ledger->shown = news;
        return ledger->shown;
}
