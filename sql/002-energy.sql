-- What went in and out during each hour. An hour with no current has no row.
CREATE TABLE energy_hours (
    time_ms INTEGER PRIMARY KEY,
    in_ah REAL NOT NULL,
    out_ah REAL NOT NULL,
    in_wh REAL NOT NULL,
    out_wh REAL NOT NULL
);

CREATE VIEW energy_history_hour AS
    SELECT time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch') AS time,
           in_ah AS charge_in_ah, out_ah AS charge_out_ah,
           in_wh AS energy_charged_wh, out_wh AS energy_discharged_wh
    FROM energy_hours;

-- The reader's days, since midnight in UTC is noon for some solar owners.
CREATE VIEW energy_history_day AS
    SELECT 1000 * strftime('%s', day, 'utc') AS time_ms, strftime('%Y-%m-%dT%H:%M:%fZ', day, 'utc') AS time,
           day, sum(in_ah) AS charge_in_ah, sum(out_ah) AS charge_out_ah,
           sum(in_wh) AS energy_charged_wh, sum(out_wh) AS energy_discharged_wh
    FROM (SELECT *, date(time_ms / 1000, 'unixepoch', 'localtime') AS day FROM energy_hours)
    GROUP BY day;
