#include "store/saved.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* Faults go by name, so that the table may be reordered between versions. */
#define FAULT_PREFIX "fault:"

enum fault_field {
        FAULT_LATCH,
        FAULT_TRIPS,
        FAULT_NUMBER
};

/* Each cell's rows beside its SOC, held within these ranges when read. */
// clang-format off
#define FILTER(field, min, max) { #field, offsetof(struct pack_memory, cell[0].field), sizeof(struct cell_memory), min, max, false }
#define WEAR(field, max) { #field, offsetof(struct pack_memory, wear[0].field), sizeof(struct cell_wear), 0, max, false }
#define ASIDE(field, max) { "aside:" #field, offsetof(struct pack_memory, aside.cell[0].field), sizeof(struct cell_wear), 0, max, true }
static const struct cell_field {
        const char *key;
        size_t offset, stride; /* of a float */
        double min, max;
        bool set_aside;
} cell_fields[] = {
        FILTER(sigma_pct, 0, 50), FILTER(offset_pct_h, -5, 5), FILTER(offset_sigma_pct_h, 0, 5), FILTER(hysteresis, -1, 1),
        WEAR(capacity_ah, 1e5), WEAR(capacity_sigma_ah, 1e5), WEAR(resistance_ohm, 1e3), WEAR(resistance_steps, 1e3),
        ASIDE(capacity_ah, 1e5), ASIDE(capacity_sigma_ah, 1e5), ASIDE(resistance_ohm, 1e3), ASIDE(resistance_steps, 1e3),
};
// clang-format on

struct writer {
        sqlite3_stmt *insert;
        int result;
};

static void put(struct writer *writer, const char *key, unsigned number, double value) {
        if (writer->result != SQLITE_OK)
                return;
        sqlite3_bind_text(writer->insert, 1, key, -1, SQLITE_STATIC);
        sqlite3_bind_int64(writer->insert, 2, number);
        sqlite3_bind_double(writer->insert, 3, value);
        writer->result = statement_run(writer->insert);
}

static void put_fault(struct writer *writer, enum fault fault, const struct fault_memory *memory) {
        char key[64];

        snprintf(key, sizeof(key), FAULT_PREFIX "%s", fault_rules[fault].name);
        put(writer, key, FAULT_LATCH, memory->latch);
        put(writer, key, FAULT_TRIPS, memory->trips);
        put(writer, key, FAULT_NUMBER, memory->number);
}

static void put_cell_field(struct writer *writer, const struct pack_memory *pack,
                           const struct cell_field *field) {
        unsigned cells = field->set_aside ? pack->aside.cells : pack->soc_cells;

        for (unsigned i = 0; i < cells; i++) {
                float value;

                memcpy(&value, (const char *) pack + field->offset + i * field->stride, sizeof(value));
                if (value != 0)
                        put(writer, field->key, i, value);
        }
}

static void put_estimates(struct writer *writer, const struct pack_memory *pack) {
        put(writer, "rated_ah", 0, pack->rated_ah);
        put(writer, "throughput_ah", 0, pack->throughput.charge_ah);
        put(writer, "throughput_wh", 0, pack->throughput.energy_wh);
        if (pack->shown_known)
                put(writer, "shown_pct", 0, pack->shown_pct);
        for (unsigned i = 0; i < pack->soc_cells; i++) {
                put(writer, "soc_pct", i, pack->cell_soc_pct[i]);
                if (pack->surplus_ah[i] != 0)
                        put(writer, "surplus_ah", i, pack->surplus_ah[i]);
                if (pack->balanced_ah[i] != 0)
                        put(writer, "balanced_ah", i, pack->balanced_ah[i]);
        }
        if (pack->aside.cells > 0) {
                put(writer, "aside:cells", 0, pack->aside.cells);
                put(writer, "aside:rated_ah", 0, pack->aside.rated_ah);
        }
        for (size_t i = 0; i < COUNT_OF(cell_fields); i++)
                put_cell_field(writer, pack, &cell_fields[i]);
}

static void put_totals(struct writer *writer, const struct totals *totals) {
        put(writer, "charge_in_ah", 0, totals->charge_in_ah);
        put(writer, "charge_out_ah", 0, totals->charge_out_ah);
        put(writer, "energy_in_wh", 0, totals->energy_in_wh);
        put(writer, "energy_out_wh", 0, totals->energy_out_wh);
        put(writer, "cycles", 0, totals->cycles);
        for (unsigned i = 0; i < MAX_CELLS; i++)
                if (totals->balancing_ah[i] != 0)
                        put(writer, "balancing_ah", i, totals->balancing_ah[i]);
}

int saved_write(sqlite3 *db, const struct saved_state *state) {
        const struct pack_memory *pack = &state->pack;
        struct writer writer = { .result = database_exec(db, "DELETE FROM saved") };

        if (writer.result == SQLITE_OK)
                writer.result = sqlite3_prepare_v2(db, "INSERT INTO saved VALUES (?, ?, ?)", -1,
                                                   &writer.insert, NULL);
        put(&writer, "time_ms", 0, (double) state->time_ms);
        put(&writer, "simulated", 0, state->simulated);
        put(&writer, "clock_synchronised", 0, state->clock_synchronised);
        put(&writer, "stage", 0, pack->stage);
        if (pack->recovery_pct != 0)
                put(&writer, "recovery_pct", 0, pack->recovery_pct);
        put(&writer, "absorbed_s", 0, pack->charge.absorbed_s);
        put(&writer, "setpoint_v", 0, pack->charge.setpoint_v);
        put(&writer, "since_full_s", 0, pack->charge.since_full_s);
        put(&writer, "float_soc_pct", 0, pack->charge.float_soc_pct);
        for (enum path path = 0; path < PATH_COUNT; path++)
                put(&writer, "forbidden", path, pack->latches.forbidden[path]);
        put_estimates(&writer, pack);
        put_totals(&writer, &pack->totals);
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
                if (pack->latches.faults[fault].raised)
                        put_fault(&writer, fault, &pack->latches.faults[fault]);
        sqlite3_finalize(writer.insert);
        return writer.result;
}

static void take_fault(struct pack_memory *pack, const char *name, unsigned field, double value) {
        enum fault fault = fault_from_name(name);

        if (fault == FAULT_COUNT)
                return;

        struct fault_memory *memory = &pack->latches.faults[fault];
        memory->raised = true;
        if (field == FAULT_LATCH)
                memory->latch = (enum latch) clamp(value, LATCH_NONE, LATCH_REPEATED);
        if (field == FAULT_TRIPS)
                memory->trips = (unsigned) clamp(value, 0, MAX_COUNTED_TRIPS);
        if (field == FAULT_NUMBER)
                memory->number = (unsigned) clamp(value, 0, MAX_CELLS);
}

static void take_estimate(struct pack_memory *pack, const char *key, unsigned number, double value) {
        if (strcmp(key, "rated_ah") == 0)
                pack->rated_ah = value;
        if (strcmp(key, "aside:cells") == 0)
                pack->aside.cells = (unsigned) clamp(value, 0, MAX_CELLS);
        if (strcmp(key, "aside:rated_ah") == 0)
                pack->aside.rated_ah = value;
        if (strcmp(key, "throughput_ah") == 0)
                pack->throughput.charge_ah = clamp(value, 0, 1e15);
        if (strcmp(key, "throughput_wh") == 0)
                pack->throughput.energy_wh = clamp(value, 0, 1e15);
        if (strcmp(key, "shown_pct") == 0) {
                pack->shown_known = true;
                pack->shown_pct = clamp(value, 0, 100);
        }
        for (const struct cell_field *field = cell_fields; field < cell_fields + COUNT_OF(cell_fields);
             field++) {
                float held = (float) clamp(value, field->min, field->max);

                if (strcmp(key, field->key) == 0 && number < MAX_CELLS)
                        memcpy((char *) pack + field->offset + number * field->stride, &held, sizeof(held));
        }
}

static void take_total(struct totals *totals, const char *key, unsigned number, double value) {
        double total = clamp(value, 0, 1e15);

        if (strcmp(key, "charge_in_ah") == 0)
                totals->charge_in_ah = total;
        if (strcmp(key, "charge_out_ah") == 0)
                totals->charge_out_ah = total;
        if (strcmp(key, "energy_in_wh") == 0)
                totals->energy_in_wh = total;
        if (strcmp(key, "energy_out_wh") == 0)
                totals->energy_out_wh = total;
        if (strcmp(key, "cycles") == 0)
                totals->cycles = total;
        if (strcmp(key, "balancing_ah") == 0 && number < MAX_CELLS)
                totals->balancing_ah[number] = total;
}

/* Version 0.1 saved neither, and showed them worked out like this. */
static void derive_missing_totals(struct pack_memory *pack) {
        if (pack->totals.cycles == 0 && pack->rated_ah > 0)
                pack->totals.cycles = pack->throughput.charge_ah / (2 * pack->rated_ah);
        for (unsigned i = 0; i < MAX_CELLS; i++)
                if (pack->totals.balancing_ah[i] == 0)
                        pack->totals.balancing_ah[i] = fabs(pack->balanced_ah[i]);
}

static void take(struct saved_state *state, const char *key, unsigned number, double value) {
        struct pack_memory *pack = &state->pack;

        take_total(&pack->totals, key, number, value);
        if (strcmp(key, "time_ms") == 0)
                state->time_ms = (int64_t) clamp(value, -1e15, 1e15);
        else if (strcmp(key, "simulated") == 0)
                state->simulated = value != 0;
        else if (strcmp(key, "clock_synchronised") == 0)
                state->clock_synchronised = value != 0;
        else if (strcmp(key, "stage") == 0)
                pack->stage = (enum charge_stage) clamp(value, STAGE_BULK, STAGE_FLOAT);
        else if (strcmp(key, "absorbed_s") == 0)
                pack->charge.absorbed_s = clamp(value, 0, 1e9);
        else if (strcmp(key, "setpoint_v") == 0)
                pack->charge.setpoint_v = clamp(value, 0, 5);
        else if (strcmp(key, "since_full_s") == 0)
                pack->charge.since_full_s = clamp(value, 0, 1e9);
        else if (strcmp(key, "float_soc_pct") == 0)
                pack->charge.float_soc_pct = clamp(value, 0, 100);
        else if (strcmp(key, "recovery_pct") == 0)
                pack->recovery_pct = clamp(value, 0, 100);
        else if (strcmp(key, "forbidden") == 0 && number < PATH_COUNT)
                pack->latches.forbidden[number] = value != 0;
        else if (strcmp(key, "soc_pct") == 0 && number == pack->soc_cells && number < MAX_CELLS)
                pack->cell_soc_pct[pack->soc_cells++] = clamp(value, 0, 100);
        else if (strcmp(key, "surplus_ah") == 0 && number < MAX_CELLS)
                pack->surplus_ah[number] = clamp(value, 0, 1e4);
        else if (strcmp(key, "balanced_ah") == 0 && number < MAX_CELLS)
                pack->balanced_ah[number] = clamp(value, -1e9, 1e9);
        else if (strncmp(key, FAULT_PREFIX, strlen(FAULT_PREFIX)) == 0)
                take_fault(pack, key + strlen(FAULT_PREFIX), number, value);
        else
                take_estimate(pack, key, number, value);
}

int saved_check(sqlite3 *db) {
        STATEMENT *query = NULL;
        int r = statement_prepare(db, "PRAGMA quick_check(saved)", &query);

        if (r != SQLITE_OK)
                return r;
        if (sqlite3_step(query) != SQLITE_ROW)
                return SQLITE_CORRUPT;

        const char *verdict = (const char *) sqlite3_column_text(query, 0);
        if (!verdict || strcmp(verdict, "ok") != 0)
                return SQLITE_CORRUPT;
        return SQLITE_OK;
}

int saved_read(sqlite3 *db, struct saved_state *state) {
        STATEMENT *query = NULL;
        int r = sqlite3_prepare_v2(db, "SELECT key, number, value FROM saved ORDER BY key, number", -1,
                                   &query, NULL);

        *state = (struct saved_state){ 0 };
        if (r != SQLITE_OK)
                return r;
        while (sqlite3_step(query) == SQLITE_ROW) {
                const char *key = (const char *) sqlite3_column_text(query, 0);

                if (key)
                        take(state, key, (unsigned) sqlite3_column_int(query, 1),
                             sqlite3_column_double(query, 2));
        }
        derive_missing_totals(&state->pack);
        return sqlite3_reset(query);
}
