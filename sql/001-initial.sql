-- The views are the interface. The tables are private and may change in any release.

-- One row holds a bank of up to 16 cells and 8 sensors, since SQLite spends more on a row than on a
-- small integer. A scan of a larger pack has several rows, and bank 0 carries the pack's own values.
CREATE TABLE scans (
    series INTEGER NOT NULL,  -- 0 for the history, else the trip whose black box this is
    time_ms INTEGER NOT NULL,
    bank INTEGER NOT NULL,
    voltage_mv INTEGER,
    current_ma INTEGER,
    soc_cpct INTEGER,         -- hundredths of a percent
    charge_enabled INTEGER,
    discharge_enabled INTEGER,
    cells INTEGER NOT NULL,
    sensors INTEGER NOT NULL,
    balancing INTEGER NOT NULL,  -- bit 0 is the bank's first cell
    base INTEGER,             -- cell n is base + cn, in 0.1 mV
    c1 INTEGER, c2 INTEGER, c3 INTEGER, c4 INTEGER, c5 INTEGER, c6 INTEGER, c7 INTEGER, c8 INTEGER,
    c9 INTEGER, c10 INTEGER, c11 INTEGER, c12 INTEGER, c13 INTEGER, c14 INTEGER, c15 INTEGER, c16 INTEGER,
    -- in 0.1 °C
    t1 INTEGER, t2 INTEGER, t3 INTEGER, t4 INTEGER, t5 INTEGER, t6 INTEGER, t7 INTEGER, t8 INTEGER,
    PRIMARY KEY (series, time_ms, bank)
) WITHOUT ROWID;

CREATE TABLE slots (slot INTEGER PRIMARY KEY);
INSERT INTO slots VALUES (1), (2), (3), (4), (5), (6), (7), (8), (9), (10), (11), (12), (13), (14), (15), (16);

CREATE TABLE event_log (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    cell INTEGER,
    value REAL,
    message TEXT NOT NULL
);

CREATE TABLE trip_log (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    faults TEXT NOT NULL
);

-- What a restart keeps.
CREATE TABLE saved (
    key TEXT NOT NULL,
    number INTEGER NOT NULL,
    value REAL NOT NULL,
    PRIMARY KEY (key, number)
) WITHOUT ROWID;

CREATE VIEW private_pack AS
    SELECT series, time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           voltage_mv / 1000.0 AS voltage, current_ma / 1000.0 AS current, soc_cpct / 100.0 AS soc,
           charge_enabled, discharge_enabled
    FROM scans WHERE bank = 0;

CREATE VIEW private_cells AS
    SELECT s.series, s.time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', s.time_ms / 1000.0, 'unixepoch') AS time,
           16 * s.bank + slot AS cell,
           (s.base + CASE slot
                   WHEN 1 THEN s.c1 WHEN 2 THEN s.c2 WHEN 3 THEN s.c3 WHEN 4 THEN s.c4
                   WHEN 5 THEN s.c5 WHEN 6 THEN s.c6 WHEN 7 THEN s.c7 WHEN 8 THEN s.c8
                   WHEN 9 THEN s.c9 WHEN 10 THEN s.c10 WHEN 11 THEN s.c11 WHEN 12 THEN s.c12
                   WHEN 13 THEN s.c13 WHEN 14 THEN s.c14 WHEN 15 THEN s.c15 WHEN 16 THEN s.c16
            END) / 10000.0 AS voltage,
           (s.balancing >> (slot - 1)) & 1 AS balancing
    FROM scans AS s CROSS JOIN slots ON slot <= s.cells;

CREATE VIEW private_temperatures AS
    SELECT s.series, s.time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', s.time_ms / 1000.0, 'unixepoch') AS time,
           8 * s.bank + slot AS sensor,
           CASE slot
                   WHEN 1 THEN s.t1 WHEN 2 THEN s.t2 WHEN 3 THEN s.t3 WHEN 4 THEN s.t4
                   WHEN 5 THEN s.t5 WHEN 6 THEN s.t6 WHEN 7 THEN s.t7 WHEN 8 THEN s.t8
           END / 10.0 AS temperature
    FROM scans AS s CROSS JOIN slots ON slot <= s.sensors;

CREATE VIEW pack_history AS
    SELECT time_ms, time, voltage, current, soc, charge_enabled, discharge_enabled
    FROM private_pack WHERE series = 0;

CREATE VIEW cell_history AS
    SELECT time_ms, time, cell, voltage, balancing FROM private_cells WHERE series = 0;

CREATE VIEW temperature_history AS
    SELECT time_ms, time, sensor, temperature FROM private_temperatures WHERE series = 0;

CREATE VIEW events AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           kind, name, cell, value, message
    FROM event_log;

CREATE VIEW trips AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           id AS trip, faults
    FROM trip_log;

CREATE VIEW blackbox_pack AS
    SELECT time_ms, time, series AS trip, voltage, current, soc, charge_enabled, discharge_enabled
    FROM private_pack WHERE series > 0;

CREATE VIEW blackbox_cells AS
    SELECT time_ms, time, series AS trip, cell, voltage, balancing FROM private_cells WHERE series > 0;

CREATE VIEW blackbox_temperatures AS
    SELECT time_ms, time, series AS trip, sensor, temperature FROM private_temperatures WHERE series > 0;
