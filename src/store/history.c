#include "store/history.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define BANK_CELLS 16U
#define BANK_SENSORS 8U

enum column {
        SERIES = 1,
        TIME_MS,
        BANK,
        VOLTAGE,
        CURRENT,
        SOC,
        CHARGE_ENABLED,
        DISCHARGE_ENABLED,
        CELLS,
        SENSORS,
        BALANCING,
        BASE,
        FIRST_CELL,
        FIRST_SENSOR = FIRST_CELL + BANK_CELLS
};

struct writer {
        sqlite3 *db;
        sqlite3_stmt *insert;
        struct record_shape shape;
};

/* An unbound column is NULL, which is how an unknown value is stored. */
static void bind_scaled(sqlite3_stmt *insert, unsigned column, double value, double scale, int64_t base) {
        if (isfinite(value))
                sqlite3_bind_int64(insert, (int) column, llround(value * scale) - base);
}

static unsigned share_of_bank(unsigned total, unsigned bank, unsigned bank_size) {
        unsigned left = total > bank * bank_size ? total - bank * bank_size : 0;

        return left < bank_size ? left : bank_size;
}

static void bind_bank(const struct writer *writer, const struct record *record, unsigned bank) {
        unsigned cells = share_of_bank(writer->shape.cells, bank, BANK_CELLS),
                 sensors = share_of_bank(writer->shape.sensors, bank, BANK_SENSORS);
        int64_t base = 0, balancing = 0;

        for (unsigned i = 0; i < cells; i++) {
                const struct record_value *cell = &record->values[bank * BANK_CELLS + i];

                if (base == 0 && isfinite(cell->value))
                        base = llround((double) cell->value * 1e4);
                bind_scaled(writer->insert, FIRST_CELL + i, cell->value, 1e4, base);
                balancing |= (int64_t) cell->bleeding << i;
        }
        for (unsigned i = 0; i < sensors; i++)
                bind_scaled(writer->insert, FIRST_SENSOR + i,
                            record->values[writer->shape.cells + bank * BANK_SENSORS + i].value, 10, 0);
        sqlite3_bind_int64(writer->insert, BANK, bank);
        sqlite3_bind_int64(writer->insert, CELLS, cells);
        sqlite3_bind_int64(writer->insert, SENSORS, sensors);
        sqlite3_bind_int64(writer->insert, BALANCING, balancing);
        sqlite3_bind_int64(writer->insert, BASE, base);
        if (bank > 0)
                return;
        bind_scaled(writer->insert, VOLTAGE, record->voltage_v, 1000, 0);
        bind_scaled(writer->insert, CURRENT, record->current_a, 1000, 0);
        bind_scaled(writer->insert, SOC, record->soc_pct, 100, 0);
        for (enum path path = 0; path < PATH_COUNT; path++)
                if (record->contact[path] != CONTACT_UNKNOWN)
                        sqlite3_bind_int(writer->insert, CHARGE_ENABLED + (int) path,
                                         record->contact[path] == CONTACT_CLOSED);
}

static int write_scan(const struct writer *writer, const struct record *record, int64_t series,
                      int64_t time_ms) {
        for (unsigned bank = 0;
             bank * BANK_CELLS < writer->shape.cells || bank * BANK_SENSORS < writer->shape.sensors;) {
                sqlite3_bind_int64(writer->insert, SERIES, series);
                sqlite3_bind_int64(writer->insert, TIME_MS, time_ms);
                bind_bank(writer, record, bank);

                int r = statement_run(writer->insert);
                /* After the wall clock has stepped back, a millisecond may be taken. Neither record is lost.
                 */
                if (r == SQLITE_CONSTRAINT && bank == 0 &&
                    sqlite3_extended_errcode(writer->db) == SQLITE_CONSTRAINT_PRIMARYKEY)
                        time_ms++;
                else if (r != SQLITE_OK)
                        return r;
                else
                        bank++;
        }
        return SQLITE_OK;
}

/* Labelled from the trip's own time, so that a clock step cannot tear the box apart. */
static int write_to_box(const struct writer *writer, const struct record *record,
                        const struct blackbox *box) {
        return write_scan(writer, record, box->trip,
                          box->time_ms + (record->monotonic_us - box->monotonic_us) / US_PER_MS);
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

static int open_box(const struct writer *writer, struct ring *records, struct history_progress *progress) {
        const struct record *trip = ring_at(records, progress->position);
        int r = log_trip(writer->db, trip);
        struct blackbox box = { sqlite3_last_insert_rowid(writer->db), trip->time_ms, trip->monotonic_us };

        for (uint32_t position = ring_tail(records); r == SQLITE_OK && position != progress->position;
             position++) {
                const struct record *earlier = ring_at(records, position);

                if (box.monotonic_us - earlier->monotonic_us <= BLACKBOX_BEFORE_US)
                        r = write_to_box(writer, earlier, &box);
        }
        if (progress->open_count == BLACKBOXES_AT_ONCE)
                close_oldest_box(progress);
        progress->open[progress->open_count++] = box;
        return r;
}

static int write_next(const struct writer *writer, struct ring *records, struct history_progress *progress) {
        const struct record *record = ring_at(records, progress->position);
        int r = record->in_history ? write_scan(writer, record, 0, record->time_ms) : SQLITE_OK;

        while (progress->open_count > 0 &&
               record->monotonic_us - progress->open[0].monotonic_us > BLACKBOX_AFTER_US)
                close_oldest_box(progress);
        if (r == SQLITE_OK && record->raised)
                r = open_box(writer, records, progress);
        for (unsigned i = 0; r == SQLITE_OK && i < progress->open_count; i++)
                r = write_to_box(writer, record, &progress->open[i]);
        progress->position++;
        return r;
}

int history_write(sqlite3 *db, struct ring *records, struct record_shape shape,
                  struct history_progress *progress) {
        STATEMENT *insert = NULL;
        uint32_t head = ring_head(records);
        int r = sqlite3_prepare_v2(db,
                                   "INSERT INTO scans VALUES (?,?,?, ?,?,?,?,?, ?,?,?,?, "
                                   "?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?, ?,?,?,?,?,?,?,?)",
                                   -1, &insert, NULL);
        const struct writer writer = { db, insert, shape };

        while (r == SQLITE_OK && progress->position != head)
                r = write_next(&writer, records, progress);
        return r;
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
