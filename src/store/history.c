#include "store/history.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "store/packing.h"
#include "store/retention.h"
#include "store/summary.h"

#define TRANSFERS_INTERVAL_US (60 * US_PER_S)
/* A backlog makes room as it goes, or it would carry the file past its cap. */
#define RECORDS_PER_TRIM 128

enum column {
        TIME_MS = 1,
        VOLTAGE,
        CURRENT,
        SOC,
        CHARGE_ENABLED,
        DISCHARGE_ENABLED,
        BASE,
        CELLS,
        SENSORS,
        BLEEDING,
        TRIP
};

struct history {
        sqlite3 *db;
        sqlite3_stmt *insert_scan, *insert_box_scan, *insert_transfer;
        struct record_shape shape;
        struct summary minute, hour;
        struct retention retention;
        int64_t taken_from_ms, taken_to_ms; /* labels that were last found to be in use */
};

int history_new(sqlite3 *db, const struct history_settings *settings, struct record_shape shape,
                struct history **ret) {
        struct history *history = calloc(1, sizeof(*history));

        if (!history)
                return SQLITE_NOMEM;
        history->db = db;
        history->shape = shape;

        int r = statement_prepare(db, "INSERT OR IGNORE INTO scans VALUES (?,?,?,?,?,?,?,?,?,?)",
                                  &history->insert_scan);
        if (r == SQLITE_OK)
                r = statement_prepare(db, "INSERT INTO box_scans VALUES (?,?,?,?,?,?,?,?,?,?,?)",
                                      &history->insert_box_scan);
        if (r == SQLITE_OK)
                r = statement_prepare(db, "REPLACE INTO transfers VALUES (?,?,?,?)",
                                      &history->insert_transfer);
        if (r == SQLITE_OK)
                r = summary_init(&history->minute, db, "minutes", MS_PER_MINUTE);
        if (r == SQLITE_OK)
                r = summary_init(&history->hour, db, "hours", MS_PER_HOUR);
        if (r == SQLITE_OK)
                r = retention_init(&history->retention, db, settings, shape);
        if (r == SQLITE_OK)
                *ret = history;
        else
                history_free(history);
        return r;
}

void history_free(struct history *history) {
        if (!history)
                return;
        retention_done(&history->retention);
        summary_done(&history->hour);
        summary_done(&history->minute);
        sqlite3_finalize(history->insert_transfer);
        sqlite3_finalize(history->insert_box_scan);
        sqlite3_finalize(history->insert_scan);
        free(history);
}

static int insert_record(sqlite3_stmt *insert, const struct record *record, struct record_shape shape,
                         int64_t time_ms) {
        double cell_v[MAX_CELLS] = { 0 }, sensor_c[MAX_SENSORS] = { 0 };
        bool bleeding[MAX_CELLS] = { 0 };

        for (unsigned i = 0; i < shape.cells; i++) {
                cell_v[i] = record->values[i].value;
                bleeding[i] = record->values[i].bleeding;
        }
        for (unsigned i = 0; i < shape.sensors; i++)
                sensor_c[i] = record->values[shape.cells + i].value;

        int64_t base = packing_cell_base(cell_v, shape.cells);
        sqlite3_bind_int64(insert, TIME_MS, time_ms);
        packing_bind_number(insert, VOLTAGE, record->voltage_v, PACK_STEPS);
        packing_bind_number(insert, CURRENT, record->current_a, PACK_STEPS);
        packing_bind_number(insert, SOC, record->soc_pct, SOC_STEPS);
        for (enum path path = 0; path < PATH_COUNT; path++)
                if (record->contact[path] != CONTACT_UNKNOWN)
                        sqlite3_bind_int(insert, CHARGE_ENABLED + (int) path,
                                         record->contact[path] == CONTACT_CLOSED);
        sqlite3_bind_int64(insert, BASE, base);
        packing_bind_list(insert, CELLS, cell_v, shape.cells, CELL_STEPS, base);
        packing_bind_list(insert, SENSORS, sensor_c, shape.sensors, SENSOR_STEPS, SENSOR_BASE);
        packing_bind_set(insert, BLEEDING, bleeding, shape.cells);
        return statement_run(insert);
}

/* After the wall clock has stepped back, a millisecond may be taken. The record gets the next free one. */
static int write_scan(struct history *history, const struct record *record) {
        bool in_taken_run =
                record->time_ms >= history->taken_from_ms && record->time_ms < history->taken_to_ms;
        int64_t time_ms = in_taken_run ? history->taken_to_ms : record->time_ms;
        int r;

        while ((r = insert_record(history->insert_scan, record, history->shape, time_ms)) == SQLITE_OK &&
               sqlite3_changes(history->db) == 0)
                time_ms++;
        history->taken_from_ms = record->time_ms;
        history->taken_to_ms = time_ms + 1;
        return r == SQLITE_OK ? retention_note(&history->retention, time_ms, record->monotonic_us) : r;
}

/* Labelled from the trip's own time, so that a clock step cannot tear the box apart. */
static int write_to_box(struct history *history, const struct record *record, const struct blackbox *box) {
        sqlite3_bind_int64(history->insert_box_scan, TRIP, box->trip);
        return insert_record(history->insert_box_scan, record, history->shape,
                             box->time_ms + (record->monotonic_us - box->monotonic_us) / US_PER_MS);
}

static bool take_transfers(struct history_progress *progress, const struct record *record, unsigned cells) {
        bool changed = isfinite(record->balancer_hz) && record->balancer_hz != progress->balancer_hz;

        if (changed)
                progress->balancer_hz = record->balancer_hz;
        for (unsigned i = 0; i < cells; i++)
                if (isfinite(record->values[i].balanced_ah) &&
                    record->values[i].balanced_ah != progress->balanced_ah[i]) {
                        progress->balanced_ah[i] = record->values[i].balanced_ah;
                        changed = true;
                }
        return changed;
}

static int write_transfers(struct history *history, const struct record *record,
                           struct history_progress *progress) {
        sqlite3_stmt *insert = history->insert_transfer;
        int r = SQLITE_OK;

        if (record->monotonic_us < progress->transfers_due_us ||
            !take_transfers(progress, record, history->shape.cells))
                return SQLITE_OK;
        progress->transfers_due_us = record->monotonic_us + TRANSFERS_INTERVAL_US;
        for (unsigned i = 0; r == SQLITE_OK && i < history->shape.cells; i++) {
                sqlite3_bind_int64(insert, 1, record->time_ms);
                sqlite3_bind_int64(insert, 2, i + 1);
                packing_bind_number(insert, 3, progress->balanced_ah[i], 1e6);
                sqlite3_bind_double(insert, 4, round(progress->balancer_hz));
                r = statement_run(insert);
        }
        return r;
}

static int log_trip(sqlite3 *db, const struct record *record) {
        STATEMENT *insert = NULL;
        char names[FAULT_COUNT * 32] = "";
        int r = sqlite3_prepare_v2(db, "INSERT INTO trip_log (time_ms, faults) VALUES (?, ?)", -1, &insert,
                                   NULL);

        if (r != SQLITE_OK)
                return r;
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (record->raised & FAULT_BIT(fault))
                        snprintf(names + strlen(names), sizeof(names) - strlen(names), " %s",
                                 fault_rules[fault].name);
        sqlite3_bind_int64(insert, 1, record->time_ms);
        sqlite3_bind_text(insert, 2, names + 1, -1, SQLITE_STATIC);
        return statement_run(insert);
}

static void close_oldest_box(struct history_progress *progress) {
        memmove(progress->open, progress->open + 1, --progress->open_count * sizeof(progress->open[0]));
}

static int open_box(struct history *history, struct ring *records, struct history_progress *progress) {
        const struct record *trip = ring_at(records, progress->position);
        int r = log_trip(history->db, trip);
        struct blackbox box = { sqlite3_last_insert_rowid(history->db), trip->time_ms, trip->monotonic_us };

        for (uint32_t position = ring_tail(records); r == SQLITE_OK && position != progress->position;
             position++) {
                const struct record *earlier = ring_at(records, position);

                if (box.monotonic_us - earlier->monotonic_us <= BLACKBOX_BEFORE_US)
                        r = write_to_box(history, earlier, &box);
        }
        if (progress->open_count == BLACKBOXES_AT_ONCE)
                close_oldest_box(progress);
        progress->open[progress->open_count++] = box;
        return r;
}

static int write_boxes(struct history *history, struct ring *records, struct history_progress *progress) {
        const struct record *record = ring_at(records, progress->position);

        while (progress->open_count > 0 &&
               record->monotonic_us - progress->open[0].monotonic_us > BLACKBOX_AFTER_US)
                close_oldest_box(progress);

        int r = record->raised ? open_box(history, records, progress) : SQLITE_OK;
        for (unsigned i = 0; r == SQLITE_OK && i < progress->open_count; i++)
                r = write_to_box(history, record, &progress->open[i]);
        return r;
}

static int write_next(struct history *history, struct ring *records, struct history_progress *progress) {
        const struct record *record = ring_at(records, progress->position);
        int r = retention_note(&history->retention, record->time_ms, record->monotonic_us);

        if (r == SQLITE_OK && record->in_history)
                r = write_scan(history, record);
        if (r == SQLITE_OK)
                r = summary_add(&history->minute, record, history->shape);
        if (r == SQLITE_OK)
                r = summary_add(&history->hour, record, history->shape);
        if (r == SQLITE_OK)
                r = write_transfers(history, record, progress);
        if (r == SQLITE_OK)
                r = write_boxes(history, records, progress);
        progress->position++;
        return r;
}

int history_write(struct history *history, struct ring *records, struct history_progress *progress) {
        int r = SQLITE_OK;

        for (uint32_t head = ring_head(records), written = 0; r == SQLITE_OK && progress->position != head;) {
                r = write_next(history, records, progress);
                if (r == SQLITE_OK && ++written % RECORDS_PER_TRIM == 0)
                        r = retention_enforce(&history->retention);
        }
        if (r == SQLITE_OK)
                r = summary_save(&history->minute);
        if (r == SQLITE_OK)
                r = summary_save(&history->hour);
        return r == SQLITE_OK ? retention_enforce(&history->retention) : r;
}

void history_release(struct ring *records, const struct history_progress *progress) {
        uint32_t tail = ring_tail(records);

        if (tail == progress->position)
                return;

        const struct record *newest = ring_at(records, progress->position - 1);
        while (newest->monotonic_us - ((const struct record *) ring_at(records, tail))->monotonic_us >
               BLACKBOX_BEFORE_US)
                tail++;
        ring_release_before(records, tail);
}
