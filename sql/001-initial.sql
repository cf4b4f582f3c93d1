-- The views are the interface. The tables are private and may change in any release.

-- SQLite spends more on a row or a column than on a small number, so a scan is one row and a list of
-- readings is one text with a character for each. UTF-8 makes small numbers short, and unicode() reads
-- them with no extension. A reading is base + (its code point & 65535) - 2; code point 1 is unknown.
-- Cells count in 0.1 mV from the row's base, and sensors in 0.1 °C from -100 °C.
CREATE TABLE scans (
    time_ms INTEGER PRIMARY KEY,
    voltage_mv INTEGER,
    current_ma INTEGER,
    soc_cpct INTEGER,        -- hundredths of a percent
    charge_enabled INTEGER,
    discharge_enabled INTEGER,
    base INTEGER NOT NULL,
    cells TEXT NOT NULL,
    sensors TEXT NOT NULL,
    bleeding TEXT NOT NULL   -- the code points are the numbers of the cells that bleed
);

CREATE TABLE box_scans (
    time_ms INTEGER NOT NULL,
    voltage_mv INTEGER,
    current_ma INTEGER,
    soc_cpct INTEGER,
    charge_enabled INTEGER,
    discharge_enabled INTEGER,
    base INTEGER NOT NULL,
    cells TEXT NOT NULL,
    sensors TEXT NOT NULL,
    bleeding TEXT NOT NULL,
    trip INTEGER NOT NULL
);
CREATE INDEX box_scans_by_trip ON box_scans (trip, time_ms);

CREATE TABLE minutes (
    time_ms INTEGER PRIMARY KEY,
    scans INTEGER NOT NULL,
    base INTEGER NOT NULL,
    min_mv INTEGER, min_ma INTEGER, min_cpct INTEGER, min_cells TEXT NOT NULL, min_sensors TEXT NOT NULL,
    mean_mv INTEGER, mean_ma INTEGER, mean_cpct INTEGER, mean_cells TEXT NOT NULL, mean_sensors TEXT NOT NULL,
    max_mv INTEGER, max_ma INTEGER, max_cpct INTEGER, max_cells TEXT NOT NULL, max_sensors TEXT NOT NULL
);

CREATE TABLE hours (
    time_ms INTEGER PRIMARY KEY,
    scans INTEGER NOT NULL,
    base INTEGER NOT NULL,
    min_mv INTEGER, min_ma INTEGER, min_cpct INTEGER, min_cells TEXT NOT NULL, min_sensors TEXT NOT NULL,
    mean_mv INTEGER, mean_ma INTEGER, mean_cpct INTEGER, mean_cells TEXT NOT NULL, mean_sensors TEXT NOT NULL,
    max_mv INTEGER, max_ma INTEGER, max_cpct INTEGER, max_cells TEXT NOT NULL, max_sensors TEXT NOT NULL
);

CREATE TABLE transfers (
    time_ms INTEGER NOT NULL,
    cell INTEGER NOT NULL,
    moved_uah INTEGER NOT NULL,
    active_hz REAL NOT NULL,
    PRIMARY KEY (time_ms, cell)
) WITHOUT ROWID;

-- When each hour of labels was last written to, on a clock that runs only while bmsd records.
-- Retention goes by this, and so cannot be misled by the wall clock.
CREATE TABLE ages (
    tier INTEGER NOT NULL,   -- 0 scans, 1 transfers, 2 minutes, 3 hours
    hour_ms INTEGER NOT NULL,
    running_s INTEGER NOT NULL,
    PRIMARY KEY (tier, hour_ms)
) WITHOUT ROWID;
CREATE INDEX ages_by_age ON ages (tier, running_s);

CREATE TABLE numbers (number INTEGER PRIMARY KEY);
WITH RECURSIVE counted (number) AS (SELECT 1 UNION ALL SELECT number + 1 FROM counted WHERE number < 288)
    INSERT INTO numbers SELECT number FROM counted;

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

CREATE VIEW pack_history AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           voltage_mv / 1000.0 AS voltage, current_ma / 1000.0 AS current, soc_cpct / 100.0 AS soc,
           charge_enabled, discharge_enabled
    FROM scans;

CREATE VIEW cell_history AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           number AS cell,
           (base + nullif(unicode(substr(cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS voltage,
           instr(bleeding, char(number)) > 0 AS balancing
    FROM scans CROSS JOIN numbers ON number <= length(cells);

CREATE VIEW temperature_history AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           number AS sensor,
           (nullif(unicode(substr(sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS temperature
    FROM scans CROSS JOIN numbers ON number <= length(sensors);

CREATE VIEW blackbox_pack AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           trip, voltage_mv / 1000.0 AS voltage, current_ma / 1000.0 AS current, soc_cpct / 100.0 AS soc,
           charge_enabled, discharge_enabled
    FROM box_scans;

CREATE VIEW blackbox_cells AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           trip, number AS cell,
           (base + nullif(unicode(substr(cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS voltage,
           instr(bleeding, char(number)) > 0 AS balancing
    FROM box_scans CROSS JOIN numbers ON number <= length(cells);

CREATE VIEW blackbox_temperatures AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           trip, number AS sensor,
           (nullif(unicode(substr(sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS temperature
    FROM box_scans CROSS JOIN numbers ON number <= length(sensors);

CREATE VIEW pack_history_minute AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           min_mv / 1000.0 AS min_voltage, mean_mv / 1000.0 AS mean_voltage, max_mv / 1000.0 AS max_voltage,
           min_ma / 1000.0 AS min_current, mean_ma / 1000.0 AS mean_current, max_ma / 1000.0 AS max_current,
           min_cpct / 100.0 AS min_soc, mean_cpct / 100.0 AS mean_soc, max_cpct / 100.0 AS max_soc
    FROM minutes;

CREATE VIEW cell_history_minute AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           number AS cell,
           (base + nullif(unicode(substr(min_cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS min_voltage,
           (base + nullif(unicode(substr(mean_cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS mean_voltage,
           (base + nullif(unicode(substr(max_cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS max_voltage
    FROM minutes CROSS JOIN numbers ON number <= length(mean_cells);

CREATE VIEW temperature_history_minute AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           number AS sensor,
           (nullif(unicode(substr(min_sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS min_temperature,
           (nullif(unicode(substr(mean_sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS mean_temperature,
           (nullif(unicode(substr(max_sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS max_temperature
    FROM minutes CROSS JOIN numbers ON number <= length(mean_sensors);

CREATE VIEW pack_history_hour AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           min_mv / 1000.0 AS min_voltage, mean_mv / 1000.0 AS mean_voltage, max_mv / 1000.0 AS max_voltage,
           min_ma / 1000.0 AS min_current, mean_ma / 1000.0 AS mean_current, max_ma / 1000.0 AS max_current,
           min_cpct / 100.0 AS min_soc, mean_cpct / 100.0 AS mean_soc, max_cpct / 100.0 AS max_soc
    FROM hours;

CREATE VIEW cell_history_hour AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           number AS cell,
           (base + nullif(unicode(substr(min_cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS min_voltage,
           (base + nullif(unicode(substr(mean_cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS mean_voltage,
           (base + nullif(unicode(substr(max_cells, number, 1)) & 65535, 1) - 2) / 10000.0 AS max_voltage
    FROM hours CROSS JOIN numbers ON number <= length(mean_cells);

CREATE VIEW temperature_history_hour AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           number AS sensor,
           (nullif(unicode(substr(min_sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS min_temperature,
           (nullif(unicode(substr(mean_sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS mean_temperature,
           (nullif(unicode(substr(max_sensors, number, 1)) & 65535, 1) - 1002) / 10.0 AS max_temperature
    FROM hours CROSS JOIN numbers ON number <= length(mean_sensors);

CREATE VIEW balancing_history AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           cell, moved_uah / 1e6 AS moved_ah, active_hz
    FROM transfers;

CREATE VIEW events AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           kind, name, cell, value, message
    FROM event_log;

CREATE VIEW trips AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           id AS trip, faults
    FROM trip_log;
